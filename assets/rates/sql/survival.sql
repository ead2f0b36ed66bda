WITH sums AS (
    SELECT year, sex, age, origin, total(proportion * 1e6) / 1e6 AS count
    FROM survivorship WHERE year BETWEEN $earliest AND $latest GROUP BY ALL
)
SELECT cell_of(slot, sex_code(sex), ages.code, places.code) AS cell, count
FROM sums JOIN chosen USING (year)
JOIN age_codes AS ages ON ages.label = age JOIN place_codes AS places ON places.label = origin
WHERE places.code < outside()
