WITH sides AS (
    SELECT part, period, sex, age, origin AS region, event, -count AS count FROM own_events
    UNION ALL SELECT part, period, sex, age, region, 'births', births FROM totals
    UNION ALL SELECT part, period, sex, age, region, 'deaths', deaths FROM totals
    UNION ALL SELECT part, period, sex, age, region, 'gained', {gained} FROM totals WHERE {gained} <> 0
    UNION ALL SELECT part, period, sex, age, region, 'lost', {lost} FROM totals WHERE {lost} <> 0
)
SELECT event, part, period, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size
-- The all-age model shares one total of deaths between infants and the rest.
FROM (SELECT * REPLACE (if(open_group() = 0, 0, age) AS age) FROM sides)
GROUP BY ALL
