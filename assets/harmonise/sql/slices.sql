-- A hash of each partition's rows, so that a revision recomputes only the partitions it reaches.
SELECT part, list(digest ORDER BY kind)
FROM (
    SELECT part, 1 AS kind, sum(hash(saved_stocks))::VARCHAR AS digest FROM saved_stocks GROUP BY part
    UNION ALL
    SELECT part, 2, sum(hash(saved_events))::VARCHAR FROM saved_events GROUP BY part
)
GROUP BY part
