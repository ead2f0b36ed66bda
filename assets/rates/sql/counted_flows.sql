-- Each region's migration before balancing, alive or dead.
WITH moves AS (
    SELECT slot, sex_code(sex) AS sex, ages.code AS age, origins.code AS origin,
        destinations.code AS destination, estimate
    FROM accounts JOIN chosen USING (year)
    JOIN age_codes AS ages ON ages.label = age
    JOIN place_codes AS origins ON origins.label = accounts.origin
    JOIN place_codes AS destinations ON destinations.label = accounts.destination
    WHERE year BETWEEN $earliest AND $latest
        -- On the codes alone, DuckDB could pair every place with every other first.
        AND if(accounts.origin = accounts.destination, false, NOT is_change(origins.code, destinations.code))
),
ends AS (
    SELECT slot, sex, age, unnest([origin, destination]) AS region,
        unnest([destination, origin]) = outside() AS abroad, unnest([false, true]) AS arrives, estimate
    FROM moves
)
SELECT cell_of(slot, sex, age, region) AS cell,
    total(estimate * (arrives AND NOT abroad)::INT) AS in_migration,
    total(estimate * (NOT arrives AND NOT abroad)::INT) AS out_migration,
    total(estimate * (arrives AND abroad)::INT) AS immigration,
    total(estimate * (NOT arrives AND abroad)::INT) AS emigration
FROM ends WHERE region < outside() GROUP BY slot, sex, age, region
