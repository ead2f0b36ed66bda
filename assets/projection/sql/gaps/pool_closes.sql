SELECT scenario, year, sex, age, sum(net_migration) AS gap, sum(abs(net_migration)) AS size
FROM projected_components GROUP BY ALL
