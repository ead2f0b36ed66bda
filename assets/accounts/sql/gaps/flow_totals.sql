WITH sides AS (
    SELECT part, period, sex, age, region, in_migration AS moved_in, immigration, died_on_arrival AS died,
        out_migration AS moved_out, emigration
    FROM totals
    UNION ALL
    SELECT part, period, sex, age, destination, if(is_abroad, 0, -moved), if(is_abroad, -moved, 0), -died, 0, 0
    FROM arriving WHERE destination < outside()
    UNION ALL
    SELECT part, period, sex, age, origin, 0, 0, 0, if(is_abroad, 0, -moved), if(is_abroad, -moved, 0)
    FROM leaving WHERE origin < outside()
),
sums AS (
    SELECT part, period, sex, age, region,
        abs(sum(moved_in)) + abs(sum(immigration)) + abs(sum(died)) AS arrivals,
        abs(sum(moved_out)) + abs(sum(emigration)) AS departures,
        sum(abs(moved_in) + abs(immigration)) AS arrived, sum(abs(moved_out) + abs(emigration)) AS departed
    FROM sides GROUP BY ALL
)
SELECT 'arrivals' AS side, part, period, sex, age, region, arrivals AS gap, arrived AS size FROM sums
UNION ALL
SELECT 'departures', part, period, sex, age, region, departures, departed FROM sums
