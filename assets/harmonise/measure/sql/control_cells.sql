CREATE OR REPLACE TEMP TABLE control_cells AS
SELECT row_number() OVER (ORDER BY {cell}) - 1 AS position, *
FROM (
    SELECT {cell}, any_value(timing) AS timing, min(cell) AS cell, total(count) AS target
    FROM (
        -- In and out totals also control the flows between regions, whatever their other end.
        SELECT * REPLACE (
            CASE WHEN origin = pool() THEN absent() ELSE origin END AS origin,
            CASE WHEN destination = pool() THEN absent() ELSE destination END AS destination
        )
        FROM rows WHERE source = $source AND series = $series AND {now}
    )
    GROUP BY ALL
)
