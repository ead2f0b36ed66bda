-- A region against the rest; and the whole country, region by region if they are few, or else as one.
-- `origin` and `destination` are a region's position, -1 the country, -2 outside or -3 other regions.
WITH positions AS (SELECT place, code FROM regions UNION ALL VALUES (-2, -2), (-3, -3)),
cells AS (
    SELECT place, year, male, born, died, balanced,
        if(arriving, [place, -3, -2][other + 1], place) AS origin,
        if(arriving, place, [place, -3, -2][other + 1]) AS destination
    FROM sides JOIN regions USING (code)
    UNION ALL
    SELECT all_regions(), year, male, born, died, balanced, origins.place, destinations.place
    FROM pairs
    JOIN positions AS origins ON origins.code = origin
    JOIN positions AS destinations ON destinations.code = destination
    WHERE by_region()::BOOL
    UNION ALL
    SELECT all_regions(), year, male, born, died, balanced,
        if(arriving, -2, -1), if(other = 2 AND NOT arriving, -2, -1)
    FROM sides WHERE NOT by_region()::BOOL AND (other = 2 OR NOT arriving)
)
SELECT place, year, sex, born::INT AS born, died::INT AS died, origin, destination,
    round(sum(balanced), 1) AS count
FROM cells JOIN sexes USING (male)
GROUP BY ALL
ORDER BY ALL
