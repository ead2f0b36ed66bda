-- Births whose child is in another state than its mother.
SELECT period::INT AS period, sex, position_of(greatest(mother_from, 0))::INT AS mother_age,
    origin - shift AS mother, origin AS child, total(count) AS count
FROM placed
WHERE series = 'births' AND shift <> 0
GROUP BY ALL
ORDER BY ALL
