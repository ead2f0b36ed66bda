-- What each source adds to each cohort of a region. A move between places counts at both.
WITH ends AS (
    SELECT source, series, period, sex, age, origin AS region, false AS arrives, count
    FROM placed WHERE series <> 'population' AND origin < outside()
    UNION ALL
    SELECT source, series, period, sex, age, destination, true, count
    FROM placed WHERE destination BETWEEN 0 AND outside() - 1
)
SELECT source,
    CASE WHEN series <> 'migration' THEN series::VARCHAR WHEN arrives THEN 'in_migration' ELSE 'out_migration' END
        AS series,
    period::INT AS period, sex, age::INT AS age, region,
    total(if(ends.series = 'change' AND NOT arrives, -count, count)) AS count
FROM ends
GROUP BY 1, 2, 3, 4, 5, 6
ORDER BY ALL
