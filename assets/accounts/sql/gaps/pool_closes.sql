WITH states AS (
    SELECT part, period, sex, age, mother_age, sum(in_migration - out_migration) AS internal,
        sum(from_pool) AS pooled, sum(opening + births + closing) AS size
    FROM totals
    WHERE target IS NOT NULL
    GROUP BY part, period, sex, age, mother_age, region % states()
)
SELECT part, period, sex, age, mother_age, greatest(abs(sum(internal)), max(abs(pooled))) AS gap, sum(size) AS size
FROM states
GROUP BY ALL
