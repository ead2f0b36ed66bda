WITH from_rates AS (
    SELECT year, region, event, sum(rate * exposure) AS people, sum(abs(events)) AS size
    FROM rates WHERE event <> 'migration' GROUP BY ALL
),
accounted AS (
    UNPIVOT (
        SELECT year, region, sum(COLUMNS('^(births|deaths|(in_|out_|im|e)migration)$')),
            sum(net_migration) FILTER (in_migration IS NULL) AS net_migration,
            sum(net_immigration) FILTER (immigration IS NULL) AS net_immigration
        FROM components GROUP BY year, region
    ) ON COLUMNS(* EXCLUDE (year, region)) INTO NAME event VALUE people
)
SELECT 'events_kept', concat_ws(', ', year, region, event),
    coalesce(from_rates.people, 0) - accounted.people, coalesce(size, 0)
FROM accounted LEFT JOIN from_rates USING (year, region, event)
UNION ALL
-- Probabilities are small numbers, so an excess is measured for each million people.
SELECT 'probabilities', concat_ws(', ', year, sex, age, origin), (sum(probability) - 1) * 1e6, 1e6
FROM survival_probabilities GROUP BY year, sex, age, origin HAVING sum(probability) > 1
UNION ALL
SELECT 'probabilities', concat_ws(', ', year, sex, age, region), (greatest(direct, pseudo_life_table) - 1) * 1e6, 1e6
FROM mortality_measures WHERE greatest(direct, pseudo_life_table) > 1
