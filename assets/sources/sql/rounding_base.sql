-- The coarsest base that the parts are multiples of. A few may not be: those put for suppressed cells.
WITH counts AS (SELECT DISTINCT people FROM parts WHERE people <> 0),

bases AS (
    SELECT base
    FROM counts, unnest([3, 5, 10, 50, 100]) AS usual (base)
    GROUP BY base
    HAVING avg((people % base = 0)::INTEGER) >= 0.9
)

SELECT coalesce(max(base), 1), (SELECT count(*) FROM parts) FROM bases
