-- Rates for single ages are mostly noise in a region, so they are shown in fives.
SELECT place, year, sex, event, if(width = 1 OR width = 5, lower // 5 * 5, lower) AS age,
    round(sum(events), 1) AS events, round(sum(exposure)) AS exposure
FROM rates JOIN ages USING (age) JOIN places USING (region)
WHERE destination IS NULL AND lower >= 0 AND exposure > 0
GROUP BY 1, 2, 3, 4, 5
ORDER BY 1, 2, 3, 4, 5
