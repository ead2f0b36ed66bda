SELECT region, total(residual) AS net, total(abs(residual)) AS gross,
    1000 * gross / greatest(total(closing), 1) AS per_thousand
FROM components WHERE residual IS NOT NULL
GROUP BY region HAVING gross >= 0.5
ORDER BY per_thousand DESC, region
LIMIT 6
