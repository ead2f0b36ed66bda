SELECT cell_of(chosen.code, sexes.code, cohorts.code, origins.code) AS cell,
    destinations.code AS destination, total(balanced) AS count
FROM accounts JOIN chosen USING (year) JOIN sexes ON sexes.label = sex
JOIN cohorts ON cohorts.label = age
JOIN places AS origins ON origins.label = origin
JOIN places AS destinations ON destinations.label = accounts.destination
WHERE year BETWEEN $earliest AND $latest
    AND origins.code <> destinations.code AND greatest(origins.code, destinations.code) < regions()
GROUP BY 1, 2
