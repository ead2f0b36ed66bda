SELECT year_of(period) AS year, sex, cohort_of(period, s.age) AS cohort, age_name(s.age) AS age,
    place_name(s.origin) AS origin, place_name(s.destination) AS destination, proportion
FROM proportions AS s
ORDER BY period, sex, s.age, s.origin, s.destination
