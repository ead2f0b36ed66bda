WITH closing_sides AS (
    SELECT date, sex, age, region, -count AS count
    FROM stocks WHERE part IN (FROM checked) AND date > 0
    UNION ALL
    SELECT period + 1, sex,
        CASE WHEN period + 1 IN (FROM split_open) THEN age + 1 ELSE least(age + 1, open_group()) END,
        region, closing
    FROM totals WHERE period + 1 IN (FROM counted)
)
SELECT 'margins_met', cell_name(date, sex, least(age, open_group()), region), sum(count), sum(abs(count))
FROM closing_sides
GROUP BY date, sex, age, region
UNION ALL
SELECT 'pool_closes', cell_name(period, sex, age, pool()), sum(in_migration - out_migration),
    sum(opening + births + closing)
FROM totals
WHERE target IS NOT NULL AND absorbs()
GROUP BY period, sex, age, mother_age
