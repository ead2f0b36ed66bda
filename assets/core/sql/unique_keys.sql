SELECT '{table}' AS name, {keys}, count(*) - 1 AS gap, 0 AS size
FROM {table}
GROUP BY ALL
HAVING count(*) > 1
