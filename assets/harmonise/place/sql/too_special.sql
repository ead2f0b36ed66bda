-- The largest row of the cell that exceeds its counted stock by most.
WITH counted AS (
    SELECT period AS date, sex, age, origin AS region, total(count) AS people
    FROM placed WHERE series = 'population' GROUP BY ALL
)
SELECT source, line_of(cell), id, special.count, coalesce(people, 0)
FROM special
LEFT JOIN counted USING (date, sex, age, region)
JOIN placed ON series = 'special_population' AND period = date AND placed.sex = special.sex
    AND placed.age = special.age AND origin = region
-- Either may have been graduated from wider groups.
WHERE date IN (SELECT date FROM counted) AND special.count > 1.05 * coalesce(people, 0) + 1
ORDER BY special.count - coalesce(people, 0) DESC, placed.count DESC, source, cell
LIMIT 1
