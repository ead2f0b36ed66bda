WITH starts AS (SELECT scenario, min(year) AS year FROM projection_intervals GROUP BY ALL)
SELECT scenario, year, region, sex, age, count AS size,
    coalesce(abs(lower_95 - count) + abs(upper_95 - count), count) AS gap
FROM projection JOIN starts USING (scenario, year)
LEFT JOIN projection_intervals USING (scenario, year, region, sex, age)
