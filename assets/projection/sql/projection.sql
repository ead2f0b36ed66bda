WITH stocks AS (
    SELECT 0 AS ahead, region, sex, age, opening AS count FROM changes WHERE period = 0 AND age >= 0
    UNION ALL
    SELECT period + 1, region, sex, least(age + 1, open_group()), closing FROM changes
),
sums AS (SELECT ahead, region, sex, age, total(count) AS count FROM stocks GROUP BY ALL)
SELECT 'constant' AS scenario, year_of(periods() + ahead) AS year, place_name(s.region) AS region, sex,
    age_name(s.age) AS age, count
FROM sums AS s
ORDER BY ahead, s.region, sex, s.age
