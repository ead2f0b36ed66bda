SELECT step, name, after - before - declared AS gap, abs(before) + abs(after) + coalesce(files.size, 0) AS size
FROM ledger JOIN sources USING (source) LEFT JOIN files USING (source)
