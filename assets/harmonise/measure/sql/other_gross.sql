-- The gross flow that a net flow and its opposite imply, cell by cell.
CREATE OR REPLACE TEMP TABLE implied AS
SELECT {cell}, timing, home, min(source) FILTER (series = $net) AS source,
    min(cell) FILTER (series = $net) AS cell,
    total(CASE WHEN series = $net THEN $sign * count ELSE count END) AS count
FROM placed
WHERE series IN ($net, $known) AND year = $year AND {among}
GROUP BY ALL;

-- They can be subtracted only if no two of their cells overlap.
SELECT count(DISTINCT (years, timing, triangle > 0, cohort > 0)) = 1 AND NOT EXISTS (
    FROM (SELECT DISTINCT age_from, age_to FROM implied) AS a,
        (SELECT DISTINCT age_from, age_to FROM implied) AS b
    WHERE a <> b AND a.age_from < b.age_to AND b.age_from < a.age_to
)
FROM implied
