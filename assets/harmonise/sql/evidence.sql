WITH files AS (SELECT source, sum(count) AS total, sum(abs(count)) AS size FROM file_totals GROUP BY 1),
declared AS (SELECT source, sum(declared) AS change, max(abs(before)) AS size FROM ledger GROUP BY 1),
leaving AS MATERIALIZED (
    SELECT source, series, period, sex, age, origin AS region, sum(count) AS count FROM lineage GROUP BY ALL
),
arriving AS MATERIALIZED (
    SELECT source, period, sex, age, destination AS region, sum(count) AS count FROM lineage GROUP BY ALL
),
pieces AS (SELECT source, sum(count) AS total FROM leaving GROUP BY 1),
-- What each region gains or has, by cohort and kind of event, from the pieces and from the tables.
sides AS (
    SELECT period, ['female', 'male', 'all'][sex + 1] AS sex, age, region, -count AS count,
        CASE WHEN series IN ('population', 'births', 'deaths') THEN series ELSE 'migration' END AS event
    FROM leaving
    UNION ALL
    SELECT period, ['female', 'male', 'all'][sex + 1], age, region, count, 'migration'
    FROM arriving WHERE region >= 0
    UNION ALL
    SELECT period, sex, age, origin, sum(count), event FROM events GROUP BY ALL
    UNION ALL
    SELECT period, sex, age, destination, -sum(count), 'migration'
    FROM events WHERE destination >= 0 GROUP BY ALL
    UNION ALL
    SELECT date, sex, least(age, open_group()), region, count, 'population' FROM stocks
)
SELECT 'step_keeps_totals', concat(step, ', ', name), after - before - declared,
    abs(before) + abs(after) + coalesce(files.size, 0)
FROM ledger JOIN sources USING (source) LEFT JOIN files USING (source)
UNION ALL
SELECT 'source_totals', name,
    coalesce(pieces.total, 0) - coalesce(files.total, 0) - coalesce(change, 0),
    coalesce(files.size, 0) + coalesce(declared.size, 0)
FROM sources LEFT JOIN files USING (source) LEFT JOIN declared USING (source) LEFT JOIN pieces USING (source)
UNION ALL
SELECT 'cohort_totals', concat_ws(' ', event, cell_name(period, sex, age, region)), sum(count), sum(abs(count))
FROM sides
GROUP BY period, sex, age, event, region
UNION ALL
SELECT 'in_frame', name, count, -1
FROM leaving JOIN sources USING (source)
WHERE NOT (
    period BETWEEN 0 AND periods() - (series <> 'population')::INT
    AND sex IN (SELECT code FROM parts)
    AND age BETWEEN -(series <> 'population')::INT AND open_group()
    AND region BETWEEN 0 AND pool()
)
UNION ALL
SELECT 'in_frame', name, count, -1
FROM arriving JOIN sources USING (source) WHERE region NOT BETWEEN -1 AND pool()
