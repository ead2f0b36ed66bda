SELECT 'migration_kept', concat(cell_name(period, sex, age, origin), ' to ', place_name(destination)),
    sum(count), sum(abs(count))
FROM (
    SELECT period, sex, age, origin, destination, migrants AS count FROM flows
    UNION ALL
    SELECT period, sex, age, origin, destination, -count
    FROM events WHERE part IN (SELECT part FROM cells) AND event = 'migration'
)
GROUP BY period, sex, age, origin, destination
