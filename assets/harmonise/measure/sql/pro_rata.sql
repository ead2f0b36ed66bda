-- Shares for the rows that lack a label, from the rows of the same keys that have it.
WITH wanted AS (SELECT DISTINCT {keys} FROM placed WHERE {lacking}),
donors AS (
    SELECT {keys}, {labels}, total(abs(count)) AS weight
    FROM placed SEMI JOIN wanted USING ({keys})
    WHERE {having}
    GROUP BY ALL
    HAVING weight > 0
),
wholes AS (SELECT {keys}, total(weight) AS whole FROM donors GROUP BY ALL)
SELECT {keys}, {new_labels}, weight / whole AS share
FROM donors JOIN wholes USING ({keys})
