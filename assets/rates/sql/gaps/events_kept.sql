WITH from_rates AS (
    SELECT year, region, event, sum(rate * exposure) AS people, sum(abs(events)) AS size
    FROM rates WHERE event <> 'migration' GROUP BY ALL
),
accounted AS (
    UNPIVOT (SELECT year, region, {flows} FROM components GROUP BY year, region)
    ON COLUMNS(* EXCLUDE (year, region)) INTO NAME event VALUE people
)
SELECT year, region, event, coalesce(from_rates.people, 0) - accounted.people AS gap, coalesce(size, 0) AS size
FROM accounted LEFT JOIN from_rates USING (year, region, event)
