-- A label is `absent()` where the source lacks the role, and `unknown()` where it says so.
INSERT INTO rows
SELECT
    $source,
    file_row_number,
    $series,
    read.year - {closes},
    years + {closes},
    CASE
        WHEN NOT $by_sex THEN $only_sex
        ELSE coalesce(sex_code(sex), unknown())
    END,
    coalesce($fixed_origin, origins.code, $no_region),
    coalesce($fixed_destination, destinations.code, $no_region),
    $timing,
    coalesce({age}_from, CASE WHEN $by_age THEN unknown() ELSE absent() END),
    coalesce({age}_to, CASE WHEN $by_age THEN unknown() + 1 ELSE -absent() END),
    coalesce(CASE WHEN age_from < 0 THEN mother_from END, absent()),
    coalesce(CASE WHEN age_from < 0 THEN mother_to END, -absent()),
    CASE triangle WHEN 'lower' THEN 1 WHEN 'upper' THEN 2 ELSE absent() END,
    coalesce(cohort, absent()),
    {sign} * count * coalesce(origins.weight, 1) * CASE
        WHEN {origin} = {destination} THEN 1 ELSE coalesce(destinations.weight, 1)
    END,
    CASE WHEN origins.changed OR destinations.changed THEN $lookup_step ELSE 0 END | $step,
    {states}
    NULL
FROM read
LEFT JOIN names AS origins ON origins.name = {origin} AND ({timeless} OR origins.year = read.year)
LEFT JOIN names AS destinations
    ON destinations.name = {destination} AND ({timeless} OR destinations.year = read.year)
{state_labels}
WHERE ({in_frame})
    -- Someone who stayed in a region that is later split stays in one of its parts.
    AND ({origin} IS DISTINCT FROM {destination} OR {origin} IS NULL
        OR origins.code = destinations.code)
