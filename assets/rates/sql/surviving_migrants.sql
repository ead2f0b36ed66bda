SELECT origins.code > outside() AS from_pool,
    cell_of(slot, sex_code(sex), ages.code, if(from_pool, destinations.code, origins.code)) AS cell,
    destinations.code AS destination, proportion AS count
FROM survivorship JOIN chosen USING (year)
JOIN age_codes AS ages ON ages.label = age
JOIN place_codes AS origins ON origins.label = origin
JOIN place_codes AS destinations ON destinations.label = survivorship.destination
WHERE year BETWEEN $earliest AND $latest AND origin <> survivorship.destination
    AND origins.code <> outside() AND (origin <> place_name(pool()) OR destinations.code < outside())
