WITH sides AS (
    SELECT part, period, sex, age, region, in_migration AS internal, immigration AS external,
        died_on_arrival AS died, 'arrivals' AS side
    FROM totals
    UNION ALL
    SELECT part, period, sex, age, region, out_migration, emigration, 0, 'departures' FROM totals
    UNION ALL
    SELECT part, period, sex, age, destination, if(is_abroad, 0, -moved), if(is_abroad, -moved, 0), -died, 'arrivals'
    FROM arriving WHERE destination < outside()
    UNION ALL
    SELECT part, period, sex, age, origin, if(is_abroad, 0, -moved), if(is_abroad, -moved, 0), 0, 'departures'
    FROM leaving WHERE origin < outside()
)
SELECT side, part, period, sex, age, region,
    abs(sum(internal)) + abs(sum(external)) + abs(sum(died)) AS gap, sum(abs(internal) + abs(external)) AS size
FROM sides
GROUP BY ALL
