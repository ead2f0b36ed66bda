-- What each region gains or has, by cohort and kind of event, from the pieces and from the tables.
WITH sides AS (
    SELECT period, sex, age, origin AS region, if(series = 'other_loss', count, -count) AS count,
        CASE WHEN series IN {moves} THEN 4 WHEN series IN {other} THEN 5
            WHEN series = 'population' THEN 1 WHEN series = 'births' THEN 2 WHEN series = 'deaths' THEN 3
        END AS kind
    FROM leaving
    UNION ALL
    SELECT period, sex, age, destination, count, 4 FROM arriving WHERE destination >= 0
    UNION ALL
    SELECT period, sex_code(sex), age, origin, if(event = 'lost', -count, count),
        CASE event WHEN 'births' THEN 2 WHEN 'deaths' THEN 3 WHEN 'migration' THEN 4
            WHEN 'gained' THEN 5 WHEN 'lost' THEN 5 END
    FROM departed
    UNION ALL
    SELECT period, sex_code(sex), age, destination, -count, 4 FROM reached WHERE destination >= 0
    UNION ALL
    SELECT date, sex_code(sex), least(age, open_group()), region, count, 1 FROM stocks
),
sums AS (SELECT kind, period, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size FROM sides GROUP BY ALL)
SELECT ['population', 'births', 'deaths', 'migration', 'gained'][kind] AS event, * EXCLUDE (kind) FROM sums
