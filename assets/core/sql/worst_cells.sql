-- Cells are all counted, but named only where their gap is more than the last digits' noise.
-- That noise follows the order of a sum's threads, so the gap that is shown is in whole billionths.
WITH measured AS (
    SELECT {part} AS part, {cells} AS cells, tolerances, round(gap::DOUBLE, 9) AS shown,
        CASE WHEN tolerances > 1 OR abs(shown) > 1e-8 THEN concat_ws(', ', {names}) END AS cell
    FROM ({query}
    )
)
SELECT part, sum(cells)::BIGINT, max((tolerances, cell, shown)) FILTER (cell IS NOT NULL)
FROM measured
GROUP BY part
