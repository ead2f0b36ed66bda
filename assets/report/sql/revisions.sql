-- Stocks and components less those of the last release, in the years and regions that both have.
WITH stocks AS (
    SELECT 1 AS side, year, region, sex, count FROM population
    UNION ALL
    SELECT -1, year, region, sex, count FROM released_population
),
flows AS (
    SELECT 1 AS side, year, region, sex, births, deaths, net_migration, net_immigration FROM components
    UNION ALL
    SELECT -1, year, region, sex, births, deaths, net_migration, net_immigration FROM released_components
),
long AS (
    SELECT side, year, region, sex, 'population' AS series, count AS people FROM stocks
    UNION ALL BY NAME
    FROM (UNPIVOT flows ON births, deaths, net_migration, net_immigration INTO NAME series VALUE people)
),
shared AS (
    SELECT year, region, sex, series, sum(side * people) AS change
    FROM long
    GROUP BY ALL
    HAVING count(DISTINCT side) = 2
)
SELECT place, year, sex, series, round(sum(change), 2) + 0 AS change
FROM shared JOIN places USING (region)
GROUP BY ALL
ORDER BY ALL
