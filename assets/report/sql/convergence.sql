SELECT series, count(*) AS cells, 100 * avg((rhat < 1.05)::INT) AS converged, max(rhat) AS rhat,
    median(ess) AS median_ess, min(ess) AS least_ess
FROM posterior
WHERE posterior.rhat IS NOT NULL
GROUP BY series
ORDER BY series
