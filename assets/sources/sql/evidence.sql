SELECT 'traceable', concat(file, ', line ', line), 1, 0
FROM rows
WHERE file IS NULL OR year IS NULL OR coalesce(line, 0) < 1
UNION ALL
SELECT 'gross_counts', concat(file, ', line ', line), count, -1
FROM rows
WHERE count < 0 AND NOT {net}
