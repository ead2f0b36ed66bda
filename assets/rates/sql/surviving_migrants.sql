SELECT origins.code > regions() AS from_pool,
    cell_of(chosen.code, sexes.code, cohorts.code, if(from_pool, destinations.code, origins.code)) AS cell,
    destinations.code AS destination, proportion AS count
FROM survivorship JOIN chosen USING (year) JOIN sexes ON sexes.label = sex
JOIN cohorts ON cohorts.label = age
JOIN places AS origins ON origins.label = origin
JOIN places AS destinations ON destinations.label = survivorship.destination
WHERE year BETWEEN $earliest AND $latest AND origins.code <> destinations.code
    AND (origins.code < regions() OR (origins.code > regions() AND destinations.code < regions()))
