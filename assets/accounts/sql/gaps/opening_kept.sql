WITH sides AS (
    SELECT part, date AS period, sex, least(age, open_group()) AS age, region, -count AS count
    FROM own_stocks WHERE date < periods()
    UNION ALL
    SELECT part, period, sex, age, region, opening FROM totals WHERE period IN (FROM counted)
)
SELECT part, period, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size FROM sides GROUP BY ALL
