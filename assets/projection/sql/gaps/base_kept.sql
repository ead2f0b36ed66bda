SELECT scenario, year, sex, age, region, opening.count - population.count AS gap, population.count AS size
FROM population LEFT JOIN (FROM projection WHERE year = start()) AS opening USING (year, sex, age, region)
WHERE year = start()
