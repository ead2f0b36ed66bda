-- Shares of a label in the stock nearest in time, at the ages of the keys if they hold any.
WITH stocks AS (
    SELECT year AS counted, age_from AS lower, age_to AS upper, {label} AS label, total(count) AS people
    FROM rows
    WHERE series = 'population' AND {label} > absent() AND {measured}
    GROUP BY ALL
    HAVING people > 0
),
wanted AS (
    SELECT DISTINCT {keys} FROM placed WHERE {lacking}
),
nearest AS (
    SELECT year, arg_min(counted, (abs(counted - year), counted)) AS counted
    FROM (SELECT DISTINCT year FROM wanted), (SELECT DISTINCT counted FROM stocks)
    GROUP BY year
),
weights AS (
    SELECT {keys}, label, total(people) AS weight
    FROM wanted JOIN nearest USING (year) JOIN stocks USING (counted)
    WHERE {ages}
    GROUP BY ALL
),
wholes AS (SELECT {keys}, total(weight) AS whole FROM weights GROUP BY ALL)
SELECT {keys}, label AS new_{new}, weight / whole AS share
FROM weights JOIN wholes USING ({keys})
