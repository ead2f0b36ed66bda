-- Births, deaths and changes of state each alone, and all that is gained in other ways together.
WITH totals AS ({totals}),
sides AS (
    SELECT year, sex, age, region, term, sign * balanced AS count FROM parts LEFT JOIN terms USING (series)
    UNION ALL
    SELECT year_of(period), sex_name(sex), age_name(age), place_name(region),
        unnest(['births', 'deaths', 'change', '']),
        -unnest([births, -deaths, change, net_migration + net_immigration + other])
    FROM totals
)
SELECT year, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size
FROM sides GROUP BY year, sex, age, region, term
