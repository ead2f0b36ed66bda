SELECT year_of(period) AS year, sex, cohort_of(period, s.age) AS cohort, age_name(s.age) AS age,
    place_name(s.region) AS region, total(opening) AS opening, {flows},
    total(unattributed) AS unattributed, total(closing) AS closing, total(residual) AS residual
FROM balanced AS s
GROUP BY period, sex, s.age, s.region
ORDER BY period, sex, s.age, s.region
