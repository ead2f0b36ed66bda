-- Millions of cells are compared by a hash of their keys, and named only once they have a gap.
WITH gaps AS NOT MATERIALIZED (
    SELECT scenario, year, sex, age, region, opening + births + closing + deaths AS size,
        opening + births - deaths + net_migration + net_immigration - closing AS identity,
        abs(coalesce(in_migration - out_migration - net_migration, 0))
            + abs(coalesce(immigration - emigration - net_immigration, 0)) AS net
    FROM projected_components
),
ageing AS (
    SELECT this.label AS age, next.label AS older FROM cohorts AS this
    JOIN cohorts AS next ON next.code = least(this.code + 1, open_cohort())
),
spans AS (SELECT scenario, min(year) AS first, max(year) + step() AS last FROM projected_components GROUP BY ALL),
-- `opened` and `closed` are what the components say of a stock, less the stock.
stocks AS NOT MATERIALIZED (
    SELECT scenario, year, sex, age, region, if(year = last, 0, -count) AS opened, if(year = first, 0, -count) AS closed
    FROM projection LEFT JOIN spans USING (scenario)
    UNION ALL
    SELECT scenario, year, sex, age, region, opening, 0 FROM projected_components
    UNION ALL
    SELECT scenario, year + step(), sex, older, region, 0, closing FROM projected_components JOIN ageing USING (age)
),
broken AS (
    SELECT hash(scenario, year, sex, age, region) AS key, abs(sum(opened)) + abs(sum(closed)) AS gap,
        sum(abs(closed)) AS size
    FROM stocks GROUP BY key HAVING gap > 1e-6
),
found AS (
    SELECT unnest(['closing_identity', 'net_flows']) AS rule, scenario, year, sex, age, region,
        unnest([identity, net]) AS gap, size
    FROM gaps WHERE coalesce(abs(identity) + net > 1e-8, true)
    UNION ALL
    SELECT DISTINCT 'projected_identity', scenario, year, sex, age, region, gap, size
    FROM stocks JOIN broken ON key = hash(scenario, year, sex, age, region)
    UNION ALL
    SELECT 'pool_closes', scenario, year, sex, age, NULL, sum(net_migration), sum(abs(net_migration))
    FROM projected_components GROUP BY scenario, year, sex, age
    UNION ALL
    SELECT 'base_kept', scenario, year, sex, age, region, opening.count - population.count, population.count
    FROM starts JOIN population USING (year)
    LEFT JOIN (FROM projection SEMI JOIN starts USING (scenario, year)) AS opening
        USING (scenario, year, sex, age, region)
    WHERE scenario IN (SELECT scenario FROM spans)
)
SELECT rule, concat_ws(', ', scenario, year, sex, age, region), gap, size
FROM found WHERE gap IS NULL OR abs(gap) > 1e-8
