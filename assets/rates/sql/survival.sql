WITH sums AS (
    SELECT year, sex, age, origin, total(proportion * 1e6) / 1e6 AS count
    FROM survivorship WHERE year BETWEEN $earliest AND $latest GROUP BY ALL
)
SELECT cell_of(chosen.code, sexes.code, cohorts.code, places.code) AS cell, count
FROM sums JOIN chosen USING (year) JOIN sexes ON sexes.label = sex
JOIN cohorts ON cohorts.label = age JOIN places ON places.label = origin
WHERE places.code < regions()
