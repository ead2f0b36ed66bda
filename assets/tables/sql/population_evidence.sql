SELECT 'complete', 'population',
    count(*) - (periods() + 1) * outside() * (SELECT count(DISTINCT sex) FROM parts) * (open_group() + 1), 0
FROM population
UNION ALL
SELECT 'counts_kept', concat_ws(', ', year, sex, age, region), sum(count), sum(abs(count))
FROM (
    SELECT year, sex, age, region, count FROM population WHERE year IN (SELECT year_of(date) FROM counted)
    UNION ALL
    SELECT year_of(date), sex, age_name(least(age, open_group())), place_name(region), -count FROM stocks
)
GROUP BY year, sex, age, region
