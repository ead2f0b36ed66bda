-- Changes of state within a region, alive or dead.
WITH moves AS (
    SELECT slot, sex_code(sex) AS sex, ages.code AS age, origins.code AS origin,
        destinations.code AS destination, {figure} AS people, balanced
    FROM accounts JOIN chosen USING (year)
    JOIN age_codes AS ages ON ages.label = age
    JOIN place_codes AS origins ON origins.label = accounts.origin
    JOIN place_codes AS destinations ON destinations.label = accounts.destination
    WHERE year BETWEEN $earliest AND $latest AND is_change(origins.code, destinations.code)
),
ends AS (
    SELECT slot, sex, age, unnest([origin, destination]) AS region, unnest([0, 1]) AS arrives, people, balanced
    FROM moves
)
SELECT cell_of(slot, sex, age, region) AS cell, total(people * arrives) AS changed_in,
    total(people * (1 - arrives)) AS changed_out, total(balanced * (2 * arrives - 1)) AS balanced_gain
FROM ends GROUP BY slot, sex, age, region
