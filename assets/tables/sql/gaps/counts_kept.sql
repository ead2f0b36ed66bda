WITH sides AS (
    SELECT year, sex, age, region, count FROM population WHERE year IN (SELECT year_of(date) FROM stocks)
    UNION ALL
    SELECT year_of(date), sex, age_name(least(age, open_group())), place_name(region), -count FROM stocks
)
SELECT year, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size FROM sides GROUP BY ALL
