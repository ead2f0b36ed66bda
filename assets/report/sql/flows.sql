-- Each period's largest flows: 14 in the country, and 7 each way in a region. Both sexes' total decides.
WITH moves AS (
    SELECT year, origin, destination, sum(balanced) AS count,
        coalesce(sum(balanced) FILTER (male), 0) AS males
    FROM pairs WHERE origin <> destination GROUP BY ALL
),
entries AS (
    SELECT year, origin, destination, count,
        struct_pack(count := round(count, 3), origin, destination, males) AS flow
    FROM moves WHERE count >= 0.05
),
largest AS (
    SELECT all_regions() AS place, year, 'All' AS direction,
        unnest(arg_max(flow, count, 14), recursive := true)
    FROM entries GROUP BY year
    UNION ALL
    SELECT place, year, 'Departures', unnest(arg_max(flow, count, 7), recursive := true)
    FROM entries JOIN regions ON code = origin GROUP BY place, year
    UNION ALL
    SELECT place, year, 'Arrivals', unnest(arg_max(flow, count, 7), recursive := true)
    FROM entries JOIN regions ON code = destination GROUP BY place, year
)
SELECT place, year, sex, direction,
    CASE origins.name WHEN 'pool' THEN 'Other regions' WHEN 'outside' THEN 'Outside' ELSE origins.name END AS origin,
    CASE destinations.name WHEN 'pool' THEN 'Other regions' WHEN 'outside' THEN 'Outside'
        ELSE destinations.name END AS destination,
    round(if(male, males, count - males), 1) AS count
FROM largest
JOIN ends AS origins ON origins.code = origin
JOIN ends AS destinations ON destinations.code = destination
CROSS JOIN sexes
ORDER BY ALL
