SELECT 'unique_keys' AS rule, {cell} AS cell, count(*) - 1 AS gap, 0 AS size
FROM {table}
GROUP BY {keys}
HAVING count(*) > 1
