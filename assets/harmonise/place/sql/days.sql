-- The people of a source that has been counted on another day, and the days that they are to move.
SELECT source, period AS date, placed.sex, home, total(placed.count) AS people,
    total(placed.count * days / 1000) * 1000 AS person_days
FROM placed JOIN read ON file_row_number = cell
WHERE source = $source AND series = 'population' AND days <> 0 AND placed.count > 0
GROUP BY ALL
ORDER BY ALL
