-- In bins of 0.002, of which the first and last are open.
SELECT all_regions() AS place, floor(least(greatest(rhat, 0.99), 1.1) * 500) / 500 AS rhat, count(*) AS cells
FROM posterior
WHERE posterior.rhat IS NOT NULL
GROUP BY 2
ORDER BY 2
