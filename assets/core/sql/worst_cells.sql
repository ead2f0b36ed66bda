-- A sum's last digits follow the order of its threads, and that noise grows with its size. So a cell
-- is named only above a thousandth of its tolerance, and its gap is in whole billionths.
WITH measured AS (
    SELECT {part} AS part, {cells} AS cells, tolerances, round(gap::DOUBLE, 9) AS shown,
        CASE WHEN tolerances > 1e-3 THEN concat_ws(', ', {names}) END AS cell
    FROM ({query}
    )
)
SELECT part, sum(cells)::BIGINT, max((tolerances, cell, shown)) FILTER (cell IS NOT NULL)
FROM measured
GROUP BY part
