WITH areas AS (FROM places WHERE place >= 0 UNION ALL SELECT all_regions(), 'all'),
balanced AS (
    SELECT place, year, sex, age, sum(count) AS count FROM population JOIN places USING (region)
    WHERE year = (SELECT min(year) FROM posterior_projection)
    GROUP BY ALL
)
SELECT place, sex, ages.lower AS age, round(mean - count, 1) AS mean,
    round(drawn.lower - count, 1) AS lower, round(upper - count, 1) AS upper
FROM posterior_projection AS drawn
JOIN areas USING (region) JOIN balanced USING (place, year, sex, age) JOIN ages USING (age)
ORDER BY ALL
