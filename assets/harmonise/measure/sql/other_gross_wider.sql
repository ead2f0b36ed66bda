-- As `other_gross`, for a net flow whose years and age groups each hold several of the gross flow's.
CREATE OR REPLACE TEMP TABLE widened AS
WITH net AS (FROM placed WHERE {among} AND series = $net AND year = $year),
cells AS (SELECT DISTINCT year, years, timing, age_from, age_to, triangle, cohort, mother_from, mother_to FROM net),
gross AS (FROM placed WHERE {among} AND series = $known AND year >= $year AND year < (SELECT max(year + years) FROM net))
SELECT {cell}, timing, home, source, cell, $sign * count AS count FROM net
UNION ALL BY NAME
SELECT cells.*, sex, home, count, id
FROM gross LEFT JOIN cells ON gross.year + gross.years <= cells.year + cells.years
    AND cells.triangle = absent() AND cells.cohort = absent()
    AND (cells.age_from = absent() OR (
        cells.timing = gross.timing AND (cells.timing = 'event' OR cells.years = gross.years)
        AND cells.age_from <= gross.age_from AND gross.age_to <= cells.age_to
    ));
CREATE OR REPLACE TEMP TABLE implied AS
SELECT {cell}, timing, home, min(source) AS source, min(cell) AS cell, total(count) AS count
FROM widened
GROUP BY ALL;
-- Each gross row must lie in exactly one cell, and leave the other flow no less than nothing.
SELECT (SELECT count(year) = count(*) AND count(id) = count(DISTINCT id) FROM widened) AND min(count) > -1e-6
FROM implied
