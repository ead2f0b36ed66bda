WITH largest AS (
    SELECT region FROM components GROUP BY region ORDER BY total(abs(residual)) DESC, region LIMIT 20
)
SELECT all_regions() AS place, year, sex, region, band AS age, width, round(sum(residual), 1) AS residual
FROM components JOIN ages USING (age) JOIN largest USING (region)
WHERE residual IS NOT NULL
GROUP BY year, sex, region, band, width
ORDER BY year, sex, region, band
