-- The stocks that have every attribute. With no age, a row is of all ages.
SELECT year, sex, home, state, if(age_from < 0, 0, least(age_from, $open - 1)) AS age_from,
    if(age_from < 0, $open, least(age_to, $open)) AS age_to, total(count) AS count
FROM placed
WHERE series = 'population' AND lacking = 0 AND count > 0 AND {counted}
GROUP BY year, sex, home, state, placed.age_from, placed.age_to
ORDER BY ALL
