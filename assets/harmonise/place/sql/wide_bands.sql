-- All the age groups of each year and sex that has a wide one: its neighbours shape it.
SELECT {keys}, home, age_from, age_to, {wide} AS wide, total(abs(count)) AS count
FROM placed
SEMI JOIN (SELECT DISTINCT {keys} FROM placed WHERE {wide}) USING ({keys})
GROUP BY ALL
ORDER BY ALL
