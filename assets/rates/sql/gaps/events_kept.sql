WITH from_rates AS (
    SELECT year, region, event, sum(rate * exposure) AS people, sum(abs(events)) AS size
    FROM rates WHERE event NOT IN ('migration', 'change') GROUP BY ALL
),
accounted AS (
    UNPIVOT (SELECT year, region, {flows} FROM components GROUP BY year, region)
    ON COLUMNS(* EXCLUDE (year, region)) INTO NAME event VALUE people
)
SELECT year, min(region) AS region, event, sum(coalesce(from_rates.people, 0) - accounted.people) AS gap,
    sum(coalesce(size, 0)) AS size
FROM accounted LEFT JOIN from_rates USING (year, region, event) LEFT JOIN place_codes ON label = region
-- A birth is in its mother's state here, and in the child's there.
GROUP BY year, event, if(event = 'births', code // states(), code)
