-- A gap that is null or not a number is the worst kind, and a size below zero allows none at all.
SELECT *,
    CASE
        WHEN gap = 0 THEN 0
        WHEN isfinite(gap::DOUBLE) AND size >= 0 AND isfinite(size::DOUBLE)
            THEN abs(gap) / ({absolute:e} + {relative:e} * size)
        ELSE 'infinity'::DOUBLE
    END AS tolerances
FROM ({query}
)
