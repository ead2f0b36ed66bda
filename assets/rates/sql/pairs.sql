-- A condition on both ends' codes would let DuckDB pair every place with every other first.
SELECT cell_of(slot, sex_code(sex), ages.code, origins.code) AS cell,
    destinations.code AS destination, billionths({figure}) AS count
FROM accounts JOIN chosen USING (year)
JOIN age_codes AS ages ON ages.label = age
JOIN place_codes AS origins ON origins.label = origin
JOIN place_codes AS destinations ON destinations.label = accounts.destination
WHERE year BETWEEN $earliest AND $latest
    AND origin <> accounts.destination AND origins.code < outside() AND destinations.code < outside()
