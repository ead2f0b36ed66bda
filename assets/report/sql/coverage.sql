-- Each source's level, and then its rows by age, or else by year, or else by region.
WITH own AS (
    SELECT *, year IS NULL AND region = 'all' AND sex = 'all' AND age = 'all' AS is_level
    FROM posterior_coverage
    QUALIFY age = 'all' OR year IS NULL OR year = max(year) OVER (PARTITION BY source)
),
areas AS (
    SELECT place, region FROM places WHERE place >= 0
    UNION ALL SELECT all_regions(), first(region ORDER BY place) FROM places WHERE place >= 0
)
SELECT place, sex, concat_ws(', ', source, nullif(own.region, 'all'), nullif(sex, 'all')) AS line,
    coalesce(nullif(age, 'all'), year::TEXT, if(is_level, 'overall', 'all ages')) AS position,
    coalesce(try_cast(regexp_extract(age, '^\d+') AS INT), year, -1 - is_level::INT) AS rank,
    round(mean, 3) AS mean, round(lower, 3) AS lower, round(upper, 3) AS upper
FROM own JOIN areas ON own.region IN ('all', areas.region)
ORDER BY ALL
