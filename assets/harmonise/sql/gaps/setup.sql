CREATE TABLE files AS SELECT source, sum(count) AS total, sum(abs(count)) AS size FROM file_totals GROUP BY 1
