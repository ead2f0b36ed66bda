-- The pieces of source rows in one region's cohort, by the term of the identity that they enter.
WITH own AS (
    SELECT *,
        CASE
            WHEN series = 'population' THEN if(period = $period, 'opening', 'closing')
            WHEN series = 'migration' THEN if(origin = $region, 'out_migration', 'in_migration')
            ELSE $terms[list_position($series, series)]
        END AS term,
        if(series = 'other_loss' OR (series = 'change' AND origin = $region), -count, count) AS people
    FROM lineage
    WHERE sex = $sex AND $region IN (origin, destination) AND (
        (period = $period AND age = $age)
        OR (series = 'population' AND period = $period + 1 AND age = $older)
    )
)
SELECT term, source, cell, total(people) AS people, bit_or(steps) AS steps
FROM own
GROUP BY ALL
ORDER BY ALL
