-- The query gives (rule, cell, gap, size). A gap that is null or not a number is the worst kind.
WITH measured(rule, cell, gap, size) AS ({query}
),
scaled AS (
    SELECT rule, cell, gap::DOUBLE AS gap,
        CASE WHEN isfinite(gap::DOUBLE) AND size >= 0 AND isfinite(size::DOUBLE)
            THEN abs(gap) / ($absolute + $relative * size)
            ELSE 'infinity'::DOUBLE
        END AS tolerances
    FROM measured
    WHERE gap IS NULL OR size < 0 OR abs(gap) > 1e-8
)
FROM scaled
QUALIFY row_number() OVER (PARTITION BY rule ORDER BY tolerances DESC, cell) <= 20
