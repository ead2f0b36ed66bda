-- Cells are all counted, but named only where their gap is more than the last digits' noise.
WITH measured AS (
    SELECT {part} AS part, {cells} AS cells, tolerances, gap::DOUBLE AS gap,
        CASE WHEN tolerances > 1 OR abs(gap) > 1e-8 THEN concat_ws(', ', {names}) END AS cell
    FROM ({query}
    )
)
SELECT part, sum(cells)::BIGINT, max((tolerances, cell, gap)) FILTER (cell IS NOT NULL)
FROM measured
GROUP BY part
