WITH scored AS (
    SELECT scenario, start, year, method, age = 'all' AS of_totals, sum(observed) AS people
    FROM backtest_scores GROUP BY ALL
)
SELECT scenario, start, year, method, people - coalesce(counted, 0) AS gap, people AS size
FROM scored LEFT JOIN (SELECT year, sum(count) AS counted FROM population GROUP BY year) USING (year)
