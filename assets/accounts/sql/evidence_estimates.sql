-- Each origin's flows are summed with a different weight for each destination. That finds a wrong
-- or misplaced flow without pairing off every row.
SELECT 'migration_kept', 'from ' || cell_name(period, sex, age, origin), sum(count), sum(abs(count))
FROM (
    SELECT period, sex, age, origin, sum(migrants * (1 + (destination * 0.6180339887) % 1)) AS count
    FROM flows GROUP BY ALL
    UNION ALL
    SELECT period, sex, age, origin, -sum(count * (1 + (destination * 0.6180339887) % 1))
    FROM events WHERE part IN (FROM checked) AND destination >= 0 GROUP BY ALL
)
GROUP BY period, sex, age, origin
