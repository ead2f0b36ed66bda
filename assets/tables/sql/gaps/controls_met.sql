SELECT year_of(date) AS year, min(sex_name(controls.sex)) AS sex, age_name(min(controls.age)) AS age,
    sum(count) - any_value(target) AS gap, any_value(target) + 100 * count(*) AS size
FROM controls
LEFT JOIN population ON year = year_of(date) AND population.sex = sex_name(controls.sex)
    AND population.age = age_name(controls.age) AND population.region = place_name(controls.region)
GROUP BY source, date, total
