SELECT sex, place_code(region) AS region, age_position(age) AS age, count
FROM population
WHERE year = year_of($date)
