SELECT id, 'held_{net}' AS series, placed.destination AS origin, -1 AS destination
FROM placed
WHERE placed.series = '{net}' AND period IN (
    SELECT period FROM placed WHERE series IN {gross} AND {counted}
    -- The whole net flow makes its period a net one.
    EXCEPT SELECT period FROM placed WHERE {unnamed}
)
