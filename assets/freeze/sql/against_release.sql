-- A rule's cells in the later years, and for each frozen year whether its rows are the release's.
WITH prints AS (
    SELECT year, sum(hash({columns})) AS print FROM {table} WHERE year < {through} GROUP BY year
    UNION ALL
    SELECT year, -sum(hash({columns})) FROM released WHERE year < {through} GROUP BY year
)
FROM ({query}
) WHERE year >= {through}
UNION ALL BY NAME
SELECT year, (sum(print) <> 0)::INT AS gap, 0 AS size FROM prints GROUP BY year
