SELECT 'migration_kept', 'from ' || cell_name(period, sex, age, origin), sum(weighted), sum(abs(weighted))
FROM (
    SELECT period, sex, age, origin, weighted FROM leaving
    UNION ALL
    SELECT period, sex, age, origin, -sum(count * weight_of(destination))
    FROM own_events WHERE destination >= 0 GROUP BY ALL
)
GROUP BY period, sex, age, origin
