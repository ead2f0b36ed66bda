SELECT source, series, year_of(date) AS year, if(is_stock(series), 0, step()) AS years, sex,
    region AS origin, -1 AS destination, 'start' AS timing,
    age * step() AS age_from, (age + 1) * step() AS age_to,
    if(mother_age < 0, absent(), mother_age * step()) AS mother_from,
    if(mother_age < 0, -absent(), (mother_age + 1) * step()) AS mother_to,
    absent() AS triangle, absent() AS cohort, count, $step AS steps
FROM added
