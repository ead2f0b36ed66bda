-- The cells whose count in today's files is not the accepted one, by year and region.
WITH sides AS (
    SELECT * EXCLUDE (file, line), 1 AS side FROM today
    UNION ALL
    SELECT * EXCLUDE (file, line), -1 FROM accepted
),
cells AS (
    SELECT * EXCLUDE (count, side), total(side * count) AS change,
        sum(side * (count IS NULL)::INT) AS gaps
    FROM sides
    GROUP BY ALL
    HAVING change <> 0 OR gaps <> 0
)
SELECT count(*), list_sort(list_distinct(list(year))),
    list_sort(list_distinct(flatten(list([region, origin, destination]))))
FROM cells
