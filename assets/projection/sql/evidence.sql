-- Cells are named only once they have a gap, since naming millions of them is slow.
WITH gaps AS (
    SELECT scenario, year, sex, age, region, opening + births + closing + deaths AS size,
        opening + births - deaths + net_migration + net_immigration - closing AS identity,
        abs(coalesce(in_migration - out_migration - net_migration, 0))
            + abs(coalesce(immigration - emigration - net_immigration, 0)) AS net
    FROM projected_components
),
closings AS (
    SELECT scenario, year + step() AS year, sex, region, least(code + 1, open_cohort()) AS code,
        sum(closing) AS count
    FROM projected_components JOIN cohorts ON label = age GROUP BY ALL
),
stocks AS (
    SELECT * FROM projection JOIN cohorts ON label = age
    ANTI JOIN starts USING (scenario, year)
),
found AS (
    SELECT 'closing_identity' AS rule, scenario, year, sex, age, region, identity AS gap, size FROM gaps
    UNION ALL
    SELECT 'net_flows', scenario, year, sex, age, region, net, size FROM gaps
    UNION ALL
    SELECT 'projected_identity', scenario, year, sex, age, region, closings.count - stocks.count, stocks.count
    FROM closings FULL JOIN stocks USING (scenario, year, sex, region, code)
    UNION ALL
    SELECT 'projected_identity', scenario, year, sex, age, region, opening - count, opening
    FROM projected_components LEFT JOIN projection USING (scenario, year, sex, age, region)
    WHERE age <> 'born'
    UNION ALL
    SELECT 'pool_closes', scenario, year, sex, age, NULL, sum(net_migration), sum(abs(net_migration))
    FROM projected_components GROUP BY scenario, year, sex, age
    UNION ALL
    SELECT 'base_kept', scenario, year, sex, age, region, projection.count - population.count, population.count
    FROM starts JOIN population USING (year) LEFT JOIN projection USING (scenario, year, sex, age, region)
    WHERE scenario IN (SELECT DISTINCT scenario FROM projection)
)
SELECT rule, concat_ws(', ', scenario, year, sex, age, region), gap, size
FROM found WHERE gap IS NULL OR abs(gap) > 1e-8
