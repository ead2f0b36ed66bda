WITH base AS (
    SELECT region, sex, age, count FROM projection WHERE year = year_of(periods())
    UNION ALL
    SELECT region, sex, age, -count FROM population WHERE year = year_of(periods())
),
steps AS (
    SELECT year, region, sex, age, -count AS count FROM projection WHERE year > year_of(periods())
    UNION ALL
    SELECT year + step(), region, sex, age_name(least(age_position(age) + 1, open_group())), count
    FROM projection WHERE year < (SELECT max(year) FROM projection)
    UNION ALL
    SELECT year_of(periods() + period + 1), place_name(region), sex, age_name(least(age + 1, open_group())),
        births - deaths + net_flows
    FROM changes
)
SELECT 'base_kept', concat_ws(', ', sex, age, region), sum(count), sum(abs(count))
FROM base GROUP BY region, sex, age
UNION ALL
SELECT 'projected_identity', concat_ws(', ', year, sex, age, region), sum(count), sum(abs(count))
FROM steps GROUP BY year, region, sex, age
