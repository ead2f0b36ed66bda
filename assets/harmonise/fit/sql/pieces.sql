-- The pieces of each split figure lie together, in an order that no thread can change.
SELECT id, source, cell, gains, loses, count,
    series = 'population' AS is_stock, series = 'births' AS is_birth,
    -- One line can be several figures: of years, places or infants that were estimated from it.
    hash(year, origin, destination, steps & $infants) AS figure
FROM entries
WHERE ({split}) AND count <> 0 AND least(gains, loses) < $size
ORDER BY source, cell, figure, sex, age_from, count
