WITH sides AS (
    SELECT part, date, sex, age, region, -count AS count FROM own_stocks WHERE date > 0
    UNION ALL
    SELECT part, period + 1, sex,
        CASE WHEN period + 1 IN (FROM split_open) THEN age + 1 ELSE least(age + 1, open_group()) END,
        region, closing
    FROM totals WHERE period + 1 IN (FROM counted)
)
SELECT part, date, sex, least(sides.age, open_group()) AS age, region, sum(count) AS gap, sum(abs(count)) AS size
FROM sides
GROUP BY part, date, sex, sides.age, region
