SELECT 'has_rows' AS rule, '{table}' AS cell, (count(*) = 0)::INT AS gap, 0 AS size FROM {table}
