SELECT margin, count(*), fsum(people)
FROM marked
WHERE margin > 0
GROUP BY margin
ORDER BY bit_count(margin), margin
