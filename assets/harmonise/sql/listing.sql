SELECT source, series::VARCHAR, years, min(year), max(year), count(*)
FROM rows
GROUP BY source, series, years
ORDER BY ALL
