-- A pair has rows only at ages with movers, so exposure comes from the cells, not from an event's rows.
WITH rows AS (FROM given JOIN groups USING (age)),
lived AS (
    SELECT year, sex, label, region, total(exposure) AS exposure
    FROM (SELECT DISTINCT year, sex, age, label, region, exposure FROM rows)
    GROUP BY ALL
),
counted AS (
    SELECT year, sex, label, region, destination, event, total(events) AS events, min(row) AS first
    FROM rows
    GROUP BY ALL
)
SELECT year, sex, label AS age, region, destination, event, events, exposure,
    if(exposure > 0, events / exposure, 0) AS rate
FROM counted JOIN lived USING (year, sex, label, region)
ORDER BY first
