CREATE TABLE files AS SELECT source, sum(count) AS total, sum(abs(count)) AS size FROM file_totals GROUP BY 1;
CREATE TABLE leaving AS
SELECT source, series, period, sex, age, origin AS region, sum(count) AS count, count(*) AS pieces
FROM lineage GROUP BY ALL;
CREATE TABLE arriving AS
SELECT source, period, sex, age, destination AS region, sum(count) AS count FROM lineage GROUP BY ALL;
