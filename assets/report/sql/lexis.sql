SELECT place, year, sex, band AS age, width, round(sum(residual), 1) AS residual
FROM components JOIN ages USING (age) JOIN places USING (region)
WHERE residual IS NOT NULL
GROUP BY place, year, sex, band, width
ORDER BY place, year, sex, band
