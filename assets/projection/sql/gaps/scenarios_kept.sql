SELECT name, scenario, year, sum(people) AS gap, sum(abs(people)) AS size
FROM (
    SELECT 'projection' AS name, scenario, year, count AS people FROM projection
    UNION ALL SELECT 'projection', scenario, year, -count FROM each_projection
    UNION ALL SELECT 'projected_components', scenario, year, closing FROM projected_components
    UNION ALL SELECT 'projected_components', scenario, year, -closing FROM each_projected_components
    UNION ALL SELECT 'backtest', scenario, year, projected FROM backtest
    UNION ALL SELECT 'backtest', scenario, year, -projected FROM each_backtest
)
GROUP BY name, scenario, year
