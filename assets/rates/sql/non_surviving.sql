WITH died AS (
    SELECT year, sex, age, origin, destination, {figure} AS people FROM accounts
    WHERE year BETWEEN $earliest AND $latest AND outcome = 'died' AND origin <> destination
),
ends AS (
    SELECT year, sex, age, coalesce(origin, destination) AS place,
        total(people) * grouping(origin) AS arrived, total(people) * grouping(destination) AS "left"
    FROM died GROUP BY GROUPING SETS ((year, sex, age, origin), (year, sex, age, destination))
)
SELECT cell_of(slot, sex_code(sex), ages.code, places.code) AS cell, arrived, "left"
FROM ends JOIN chosen USING (year)
JOIN age_codes AS ages ON ages.label = age JOIN place_codes AS places ON places.label = place
WHERE places.code < outside()
