WITH stocks AS (
    SELECT 0 AS date, region, sex, age, opening AS count FROM cells WHERE period = 0 AND age >= 0
    UNION ALL
    SELECT period + 1, region, sex, least(age + 1, open_group()), closing FROM cells
),
-- Sharing a stock between cohorts and adding it up again can leave dust on a whole number.
sums AS (SELECT date, region, sex, age, round(total(count), 7) AS count FROM stocks GROUP BY ALL)
SELECT year_of(date) AS year, place_name(s.region) AS region, sex, age_name(s.age) AS age, count
FROM sums AS s
ORDER BY date, s.region, sex, s.age
