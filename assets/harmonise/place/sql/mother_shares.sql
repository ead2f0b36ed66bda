-- Shares of infants' rows among mothers' cohorts, as births are shared.
WITH births AS (
    SELECT {keys}, position_of(mother_from) AS mother, total(count) AS births
    FROM placed
    WHERE series = 'births' AND mother_from > absent()
    GROUP BY ALL
    HAVING births > 0
),
weights AS (
    FROM (SELECT DISTINCT {keys}, mother_from, mother_to FROM placed WHERE {unplaced})
    JOIN births USING ({keys})
    WHERE mother_from < CASE WHEN mother = open_group() THEN 999 ELSE (mother + 1) * step() END
        AND mother * step() < mother_to
),
wholes AS (SELECT {keys}, mother_from, mother_to, total(births) AS whole FROM weights GROUP BY ALL)
SELECT {keys}, mother_from, mother_to, mother * step() AS new_mother_from,
    (mother + 1) * step() AS new_mother_to, births / whole AS share
FROM weights JOIN wholes USING ({keys}, mother_from, mother_to)
