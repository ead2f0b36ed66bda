SELECT file_row_number, {keys}, {net_gaps} AS gap, opening + births + closing + deaths AS size
FROM {table}
WHERE {has_gross}
