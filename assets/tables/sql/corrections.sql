WITH sides AS (
    SELECT 'population' AS series, date, region, sex, least(age, open_group()) AS age, count, 0 AS side FROM stocks
    UNION ALL
    SELECT 'population', date, region, sex, least(age, open_group()), count, 1 FROM weighted_stocks
    UNION ALL
    SELECT event, period, origin, sex, age, count, 0 FROM events WHERE destination < 0
    UNION ALL
    SELECT event, period, origin, sex, age, count, 1 FROM weighted_events WHERE destination < 0
)
SELECT series, year_of(date) AS year, place_name(s.region) AS region, sex, age_name(s.age) AS age,
    total(count * (1 - side)) AS counted, total(count * side) AS corrected,
    total(count * (2 * side - 1)) AS correction
FROM sides AS s
GROUP BY series, date, s.region, sex, s.age
HAVING abs(correction) > 1e-6
ORDER BY series, date, s.region, sex, s.age
