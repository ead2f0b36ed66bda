-- What each region gains or has, by cohort and kind of event, from the pieces and from the tables.
WITH sides AS (
    SELECT period, sex_name(sex) AS sex, age, region,
        if(series = 'other_loss', count, -count) AS count,
        CASE WHEN series IN {moves} THEN 'migration' WHEN series IN {other} THEN 'gained' ELSE series END AS event
    FROM leaving
    UNION ALL
    SELECT period, sex_name(sex), age, region, count, 'migration' FROM arriving WHERE region >= 0
    UNION ALL
    SELECT period, sex, age, origin, sum(if(event = 'lost', -count, count)), if(event = 'lost', 'gained', event)
    FROM events GROUP BY ALL
    UNION ALL
    SELECT period, sex, age, destination, -sum(count), 'migration'
    FROM events WHERE destination >= 0 GROUP BY ALL
    UNION ALL
    SELECT date, sex, least(age, open_group()), region, count, 'population' FROM stocks
)
SELECT event, period, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size FROM sides GROUP BY ALL
