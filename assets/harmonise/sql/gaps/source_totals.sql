WITH declared AS (SELECT source, sum(declared) AS change, max(abs(before)) AS size FROM ledger GROUP BY 1),
pieces AS (SELECT source, sum(count) AS total FROM leaving GROUP BY 1)
SELECT name, coalesce(pieces.total, 0) - coalesce(files.total, 0) - coalesce(change, 0) AS gap,
    coalesce(files.size, 0) + coalesce(declared.size, 0) AS size
FROM sources LEFT JOIN files USING (source) LEFT JOIN declared USING (source) LEFT JOIN pieces USING (source)
