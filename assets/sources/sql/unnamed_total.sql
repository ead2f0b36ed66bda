-- A label with half of all the people, to within 0.02%, among three or more that have any.
WITH sizes AS (
    SELECT {column} AS label, fsum(people) AS size FROM {rows} GROUP BY label HAVING size > 0
)

SELECT label, size
FROM sizes
QUALIFY count(*) OVER () > 2 AND abs(2 * size - sum(size) OVER ()) <= 0.0002 * size
ORDER BY label
