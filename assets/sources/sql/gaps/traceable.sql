SELECT file, line, (file IS NULL OR year IS NULL OR coalesce(line, 0) < 1)::INT AS gap,
    -1 AS size
FROM rows
