SELECT place, year, sex,
    round(sum(COLUMNS({terms})), 2)
FROM components JOIN places USING (region)
GROUP BY place, year, sex
ORDER BY place, year, sex
