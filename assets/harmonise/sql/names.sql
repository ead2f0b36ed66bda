-- Each region's name in each year, with the first row that uses it.
WITH own AS NOT MATERIALIZED (FROM read WHERE {in_frame}),
firsts AS (
    SELECT year, name, min(first) AS first
    FROM (
        SELECT year, region AS name, min(file_row_number) AS first FROM own GROUP BY ALL
        UNION ALL SELECT year, origin, min(file_row_number) FROM own GROUP BY ALL
        UNION ALL SELECT year, destination, min(file_row_number) FROM own GROUP BY ALL
    )
    WHERE name IS NOT NULL
    GROUP BY ALL
)
SELECT year, name, first FROM firsts ORDER BY first, name
