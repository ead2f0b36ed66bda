UPDATE rows SET series = 'held_{net}', origin = destination, destination = -1
WHERE series = '{net}' AND period_of(year) IN (
    SELECT period FROM placed WHERE series IN {gross} AND {counted}
    -- The whole net flow makes its period a net one.
    EXCEPT SELECT period FROM placed WHERE {unnamed}
)
