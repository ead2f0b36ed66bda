-- The cells of a later source (b) that overlap those of earlier ones (a).
CREATE OR REPLACE TEMP TABLE meetings AS
SELECT a.id AS earlier, b.id AS later, a.count AS earlier_count, b.count AS later_count,
    hash({later_cell}) AS later_cell,
    {later_within} AND list_has_all($years, range(a.year, a.year + a.years)) AS later_within,
    {earlier_within} AS earlier_within
FROM (FROM placed WHERE series = $series AND {earlier}) AS a
JOIN (FROM placed WHERE series = $series AND source = $source) AS b ON {overlap};

-- A cell that lies wholly in a gap takes its place.
CREATE OR REPLACE TEMP TABLE fillers AS
SELECT later FROM meetings
GROUP BY later
HAVING bool_and(earlier_count IS NULL AND later_within);

-- A wider cell gives what the earlier ones leave of it, in equal parts, to their gaps.
CREATE OR REPLACE TEMP TABLE remainders AS
WITH wider AS (
    SELECT later_cell, any_value(later) AS later, total(later_count) AS whole
    FROM (SELECT DISTINCT later_cell, later, later_count FROM meetings ANTI JOIN fillers USING (later))
    GROUP BY later_cell
    HAVING count(later_count) = count(*)
),
parts AS (SELECT DISTINCT later_cell, earlier, earlier_count, earlier_within FROM meetings)
SELECT earlier,
    (whole - coalesce(sum(earlier_count) OVER cell, 0))
        / count(*) FILTER (earlier_count IS NULL) OVER cell AS count
FROM parts JOIN wider USING (later_cell)
WINDOW cell AS (PARTITION BY later_cell)
QUALIFY earlier_count IS NULL AND bool_and(earlier_within) OVER cell;
