-- Intervals do not add up, so totals are the table's own rows, which it labels `all`.
WITH areas AS (FROM places WHERE place >= 0 UNION ALL SELECT all_regions(), 'all')
SELECT place, scenario, sex, year, round(median, 1) AS median,
    round(lower_80, 1) AS lower_80, round(upper_80, 1) AS upper_80,
    round(lower_95, 1) AS lower_95, round(upper_95, 1) AS upper_95
FROM projection_intervals JOIN areas USING (region)
WHERE age = 'all'
ORDER BY ALL
