SELECT place, scenario, sex, year, round(sum(count), 1) AS count
FROM (SELECT scenario, region, sex, year, sum(count) AS count FROM projection GROUP BY ALL)
JOIN places USING (region)
GROUP BY ALL
ORDER BY ALL
