-- Write out the cells that a source has no row for, in the years that it covers.
WITH own AS (FROM rows WHERE source = $source),
regions AS (SELECT unnest(range(outside())) AS code),
ends AS (
    SELECT DISTINCT series,
        CASE WHEN origin BETWEEN 0 AND outside() - 1 THEN NULL ELSE origin END AS fixed_origin,
        CASE WHEN destination BETWEEN 0 AND outside() - 1 THEN NULL ELSE destination END
            AS fixed_destination
    FROM own
    WHERE unknown() NOT IN (origin, destination)
),
places AS (
    SELECT series,
        coalesce(fixed_origin, origins.code) AS origin,
        coalesce(fixed_destination, destinations.code) AS destination
    FROM ends
    LEFT JOIN regions AS origins ON fixed_origin IS NULL
    LEFT JOIN regions AS destinations ON fixed_destination IS NULL
),
grid AS (
    FROM (
        SELECT DISTINCT year, years, timing, {ages}
        FROM (SELECT DISTINCT year, years FROM own)
        CROSS JOIN (SELECT DISTINCT year AS seen, timing, {ages} FROM own WHERE age_from <> unknown())
        -- Ages hold for all years unless some year is grouped otherwise.
        WHERE seen = year OR (cohort = absent() AND NOT EXISTS (
            FROM (SELECT DISTINCT age_from, age_to FROM own) AS a,
                (SELECT DISTINCT age_from, age_to FROM own) AS b
            WHERE a <> b AND a.age_from < b.age_to AND b.age_from < a.age_to
        ))
    )
    CROSS JOIN (
        SELECT DISTINCT unnest(CASE WHEN sex = absent() THEN [sex] ELSE $sexes END) AS sex FROM own
    )
    CROSS JOIN (
        FROM places
        WHERE origin <> destination AND CASE series
            WHEN 'migration' THEN origin % states() = destination % states()
            WHEN 'change' THEN origin // states() = destination // states()
            ELSE true
        END
    )
)
SELECT grid.*, $source AS source, $count::DOUBLE AS count, 0 AS steps
FROM grid ANTI JOIN own USING ({cell})
