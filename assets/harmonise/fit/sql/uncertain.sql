-- The pieces of the sources that have an error, each with the size of the figure that it is part of.
SELECT id, source, gains, loses, count, series IN {nets} AS is_net,
    sum(billionths(abs(count))) OVER (PARTITION BY source, cell) / 1e9 AS figure
FROM entries
WHERE {uncertain} AND count <> 0
QUALIFY least(gains, loses) < $size AND figure > 0
ORDER BY source, cell, year, origin, destination, sex, age_from, count
