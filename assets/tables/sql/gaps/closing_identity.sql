-- The solver's precision follows the size of the whole cohort, not only of the cell.
SELECT file_row_number, {keys}, {closing} - closing AS gap,
    opening + births + closing + deaths + abs(other) + cohort_size / 100 AS size
FROM {table}
LEFT JOIN (SELECT {cohort}, sum(opening + births) AS cohort_size FROM {table} GROUP BY ALL) USING ({cohort})
