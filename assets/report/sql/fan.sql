-- Intervals do not add up, so totals are the table's own rows, which it labels `all`.
WITH areas AS (FROM places WHERE place >= 0 UNION ALL SELECT all_regions(), 'all')
SELECT place, sex, year, round(mean, 1) AS mean, round(lower, 1) AS lower, round(upper, 1) AS upper
FROM posterior_projection JOIN areas USING (region)
WHERE age = 'all'
ORDER BY ALL
