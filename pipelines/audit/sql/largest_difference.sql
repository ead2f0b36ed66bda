-- The row in which two versions of a table differ most, beyond the last digits of their numbers.
WITH sides AS (
    SELECT {keys}, {numbers}, 1 AS side FROM released UNION ALL
    SELECT {keys}, {numbers}, -1 AS side FROM rebuilt
),
long AS (UNPIVOT sides ON {numbers} INTO NAME name VALUE number)
SELECT concat_ws(', ', {keys}, name), sum(number) FILTER (side = 1), sum(number) FILTER (side = -1)
FROM long
GROUP BY {keys}, name
HAVING CASE
    WHEN bool_and(isfinite(number)) THEN abs(sum(side * number)) > 1e-5 + 1e-9 * max(abs(number))
    ELSE count(DISTINCT number) > 1 OR sum(side) <> 0
END
ORDER BY abs(sum(side * number)) DESC, 1
LIMIT 1
