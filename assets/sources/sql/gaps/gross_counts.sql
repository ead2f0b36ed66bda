SELECT file, line, least(coalesce(count, 0), 0) AS gap, -1 AS size FROM rows
