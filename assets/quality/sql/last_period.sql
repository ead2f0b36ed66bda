-- Each scenario's last period by region and age, and its first stock.
WITH ends AS (SELECT scenario, min(year) AS start, max(year) AS last FROM projected_components GROUP BY 1)
SELECT scenario, start, last AS last_year, region, age,
    -- Two sexes add up the same in either order, and a runaway projection would overflow total().
    sum(if(year = start, opening, 0)) AS first,
    sum(if(year = last, births, 0)) AS births, sum(if(year = last, deaths, 0)) AS deaths,
    sum(if(year = last, opening, 0)) AS opening, sum(if(year = last, closing, 0)) AS closing
FROM projected_components JOIN ends USING (scenario)
WHERE year IN (start, last)
GROUP BY ALL
ORDER BY ALL
