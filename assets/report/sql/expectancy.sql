-- At birth, from a region's own death rates. The country has no table, so it shows its regions' range.
WITH at_birth AS (
    SELECT year, sex, origin AS region, expectancy FROM life_table
    WHERE basis = 'single' AND age = age_name(0)
    QUALIFY method = min(method) OVER ()
)
SELECT place, year, sex, round(median(expectancy), 2) AS expectancy,
    round(min(expectancy), 2) AS lowest, round(max(expectancy), 2) AS highest
FROM at_birth JOIN places USING (region)
GROUP BY ALL
ORDER BY ALL
