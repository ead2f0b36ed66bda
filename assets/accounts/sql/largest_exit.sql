-- The source row that takes most people out of a region's cohort.
WITH exits AS (
    SELECT source, cell, sum(abs(count)) AS people
    FROM lineage
    WHERE period = $period AND sex = $sex AND age = coalesce($age, age)
        AND ($mother_age IS NULL OR mother_age = $mother_age)
        AND series NOT IN ('population', 'births')
        AND CASE
            WHEN destination >= 0 THEN if(count > 0, origin, destination)
            WHEN series IN ('deaths', 'other_loss') OR count < 0 THEN origin
        END = $region
    GROUP BY ALL
)
-- A fitted flow has no row of its own, so the region's largest total of that age stands for it.
SELECT source, coalesce(cell, (
    SELECT arg_max(cell, count) FROM fitted_from
    WHERE source = exits.source AND origin = $region AND sex = $sex
        AND year >= $year AND year < $year + $step
        AND ($age IS NULL OR (age_from < ($age + 2) * $step AND age_to > $age * $step))
))
FROM exits
ORDER BY people DESC, source, cell
LIMIT 1
