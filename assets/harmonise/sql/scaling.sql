-- By source, the change that scaling is to make, and the people that it adds or takes away.
WITH wholes AS (SELECT {columns} sum(share) - (NOT $copy)::INT AS growth FROM shares GROUP BY ALL)
SELECT placed.source, total(count * growth), total(abs(count * growth))
FROM (FROM placed WHERE {where}) AS placed
JOIN wholes AS shares ON {keys}
GROUP BY ALL
ORDER BY ALL
