SELECT place, year, sex, band AS age, width, round(sum(count)) AS count
FROM population JOIN ages USING (age) JOIN places USING (region)
GROUP BY place, year, sex, band, width
ORDER BY place, year, sex, band
