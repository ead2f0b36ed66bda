-- A region's flows before and after balancing.
SELECT
    CASE
        WHEN is_change(origins.code, destinations.code) THEN if(origin = $region, 'changed_out', 'changed_in')
        WHEN destination = $region THEN if(origin = $outside, 'immigration', 'in_migration')
        ELSE if(destination = $outside, 'emigration', 'out_migration')
    END AS term,
    total(estimate) AS estimate,
    total(balanced) AS balanced,
    coalesce(total_where(estimate, outcome = 'died'), 0) AS modelled
FROM accounts
JOIN place_codes AS origins ON origins.label = origin
JOIN place_codes AS destinations ON destinations.label = destination
WHERE year = $year AND sex = $sex AND age = $age AND $region IN (origin, destination)
    AND origin <> destination
GROUP BY ALL
ORDER BY ALL
