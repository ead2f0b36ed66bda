-- The cells whose count in today's files is not the accepted one, of each kind.
WITH sides AS (
    SELECT * EXCLUDE (file, line), 1 AS side FROM today
    UNION ALL BY NAME
    SELECT * EXCLUDE (file, line), -1 AS side FROM accepted
),
cells AS (
    SELECT * EXCLUDE (count, side), coalesce(total(side * count), 0) AS change,
        sum(side * (count IS NULL)::INT) AS gaps
    FROM sides
    GROUP BY ALL
    HAVING change <> 0 OR gaps <> 0
)
SELECT {kind} AS kind, count(*) AS cells,
    total(change) AS change, total(abs(change)) AS gross_change,
    list_sort(list_distinct(list(year))) AS years,
    list_sort(list_distinct(flatten(list([region, origin, destination])))) AS regions
FROM cells
GROUP BY kind
ORDER BY kind
