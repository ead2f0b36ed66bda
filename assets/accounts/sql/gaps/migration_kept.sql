WITH sides AS (
    SELECT part, period, sex, age, origin, weighted FROM leaving
    UNION ALL
    SELECT part, period, sex, age, origin, -weighted FROM moves ANTI JOIN others USING (part)
)
SELECT part, period, sex, age, origin, sum(weighted) AS gap, sum(abs(weighted)) AS size FROM sides GROUP BY ALL
