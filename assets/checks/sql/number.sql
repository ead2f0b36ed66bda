-- A count below zero fails however small it is, so its gap gets no tolerance: a size of -1.
SELECT
    CASE WHEN isfinite("{column}") THEN 'non_negative' ELSE 'finite' END AS rule,
    {cell} || ' {column}' AS cell,
    "{column}" AS gap,
    -1 AS size
FROM {table}
WHERE {fault}
