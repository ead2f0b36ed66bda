-- Write the pieces of the candidate rows. One that `shares` has no keys for is its own piece.
INSERT INTO rows BY NAME
SELECT placed.* EXCLUDE (id, period, years_in, age, home) REPLACE (
    {changes}
    placed.count * coalesce(share, 1) AS count,
    placed.steps | CASE WHEN share <> 1 OR ($always AND share = 1) THEN $step ELSE 0 END AS steps,
    CASE WHEN share <> 1 OR ($always AND share = 1) THEN $operation END AS operation
)
FROM (FROM placed WHERE {where}) AS placed
LEFT JOIN shares ON {keys}
WHERE coalesce(share <> 0, NOT $copy)
