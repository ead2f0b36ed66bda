WITH files AS (SELECT source, sum(count) AS total, sum(abs(count)) AS size FROM file_totals GROUP BY 1),
declared AS (SELECT source, sum(declared) AS change, max(abs(before)) AS size FROM ledger GROUP BY 1),
pieces AS (SELECT source, sum(count) AS total, count(*) AS rows FROM lineage GROUP BY 1),
harmonised AS (
    SELECT period, sex, age, series = 'population' AS is_stock, origin, destination, count, series
    FROM lineage
),
-- What each region gains or has, by cohort and kind of event, from the pieces and from the tables.
sides AS (
    SELECT period, ['female', 'male', 'all'][sex + 1] AS sex, age, origin, destination, count,
        CASE WHEN series IN ('population', 'births', 'deaths') THEN series ELSE 'migration' END AS event
    FROM harmonised
    UNION ALL
    SELECT period, sex, age, origin, destination, -count, event FROM events
    UNION ALL
    SELECT date, sex, least(age, open_group()), region, -1, -count, 'population' FROM stocks
),
by_region AS (
    SELECT period, sex, age, event, origin AS region, -count AS count FROM sides
    UNION ALL
    SELECT period, sex, age, event, destination, count FROM sides WHERE destination >= 0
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
FROM by_region
GROUP BY period, sex, age, event, region
UNION ALL
SELECT 'in_frame', name, count, -1
FROM lineage JOIN sources USING (source)
WHERE NOT (
    period BETWEEN 0 AND periods() - (series <> 'population')::INT
    AND sex IN (SELECT code FROM parts)
    AND age BETWEEN -(series <> 'population')::INT AND open_group()
    AND origin BETWEEN 0 AND outside() + 1
    AND destination BETWEEN -1 AND outside() + 1
    AND origin <> destination
)
