-- The largest differences of two posteriors' summaries, in Monte Carlo standard errors.
-- A count that is nearly always the same has no width, but varies by as much as its mean is off.
CREATE MACRO variance_of(mean, lower, upper) AS
    ((upper - lower) / 3.92) ** 2 + least(abs(mean - lower), 1) * {whole};

WITH pairs AS (
    SELECT cell, a.mean AS released, b.mean AS rebuilt,
        sqrt(variance_of(a.mean, a.lower, a.upper) / a.draws + variance_of(b.mean, b.lower, b.upper) / b.draws)
            + 1e-9 * (1 + abs(a.mean)) AS error,
        -- Quantiles of counts move in whole persons, and vary about three times as much as means.
        greatest(abs(a.lower - b.lower) - {whole}, abs(a.upper - b.upper) - {whole}, 0) / 3 AS ends
    FROM released AS a FULL JOIN rebuilt AS b USING (cell)
),
scored AS (
    SELECT *, coalesce(greatest(abs(released - rebuilt), ends) / error, 'inf') AS errors FROM pairs
)
SELECT cell, released, rebuilt, errors,
    sqrt(avg(((released - rebuilt) / error) ** 2) FILTER (released <> rebuilt) OVER ()) AS typical
FROM scored
ORDER BY errors DESC, cell
LIMIT 1
