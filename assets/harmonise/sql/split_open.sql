-- The dates whose stock tells those who have just entered the open group from the rest.
SELECT period
FROM placed, (SELECT (open_group() + 1) * step() AS boundary)
WHERE series = 'population' AND period > 0 AND open_group() > 0
GROUP BY period
HAVING NOT bool_or(age_from < boundary AND age_to > boundary) AND bool_or(age_from >= boundary)
ORDER BY period
