-- Rates for single ages are mostly noise in a region, so they are shown in fives. An event that
-- never happens is left out, and so is a net flow whose gross flows are there.
WITH counted AS (SELECT DISTINCT year, event FROM rates WHERE events <> 0 AND destination IS NULL),
shown AS (
    SELECT * FROM counted
    EXCEPT SELECT year, net FROM counted JOIN (VALUES {nets}) AS nets(net, event) USING (event)
),
banded AS (
    SELECT region, year, sex, event, if(width IN (1, 5), lower // 5 * 5, lower) AS age,
        sum(events) AS events, sum(exposure) AS exposure
    FROM rates JOIN shown USING (year, event) JOIN ages USING (age)
    WHERE destination IS NULL AND lower >= 0 AND exposure > 0
    GROUP BY 1, 2, 3, 4, 5
)
SELECT place, year, sex, event, age, round(sum(events), 1) AS events, round(sum(exposure)) AS exposure
FROM banded JOIN places USING (region)
GROUP BY ALL
ORDER BY ALL
