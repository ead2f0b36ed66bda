-- Series are numbered: births, deaths, in-migration, out-migration, immigration, emigration.
-- A source's own triangles are those of the period only if its rows span a period.
WITH pieces AS (
    SELECT period, sex, origin, destination, abs(count) AS count, triangle = $upper AS is_upper,
        1 + CASE WHEN series = 'births' THEN greatest(coalesce(mother_age, 0), 0) ELSE age END AS cohort,
        CASE series WHEN 'births' THEN 0 WHEN 'deaths' THEN 1 ELSE 2 END AS kind
    FROM lineage
    WHERE triangle IS NOT NULL AND (steps & $split > 0 OR list_contains($whole::INT[], source))
),
ends AS (
    SELECT period, sex, cohort, origin AS region,
        CASE WHEN kind < 2 THEN kind WHEN destination = regions() THEN 5 ELSE 3 END AS series,
        total(count) AS known, total(count * is_upper::INT) AS upper
    FROM pieces WHERE origin < regions() GROUP BY ALL
    UNION ALL
    SELECT period, sex, cohort, destination, CASE WHEN origin = regions() THEN 4 ELSE 2 END,
        total(count), total(count * is_upper::INT)
    FROM pieces WHERE kind = 2 AND destination < regions() GROUP BY ALL
)
SELECT cell_of(chosen.code, sexes.code, cohort, region) AS cell, series, known, upper
FROM ends JOIN chosen USING (period) JOIN sexes ON sexes.label = $sexes[sex + 1]
