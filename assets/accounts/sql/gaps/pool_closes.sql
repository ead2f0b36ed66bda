SELECT part, period, sex, age, mother_age, sum(in_migration - out_migration) AS gap,
    sum(opening + births + closing) AS size
FROM totals
WHERE target IS NOT NULL
GROUP BY ALL
