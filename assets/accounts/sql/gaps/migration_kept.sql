WITH sides AS (
    SELECT part, period, sex, age, origin, weighted FROM leaving
    UNION ALL
    SELECT part, period, sex, age, origin, -sum(count * weight_of(destination))
    FROM own_events WHERE destination >= 0 GROUP BY ALL
)
SELECT part, period, sex, age, origin, sum(weighted) AS gap, sum(abs(weighted)) AS size FROM sides GROUP BY ALL
