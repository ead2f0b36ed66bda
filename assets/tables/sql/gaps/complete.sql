WITH sides AS (
    SELECT year, sex, age, region, 1 AS side FROM population
    UNION ALL
    SELECT year_of(date), sex_name(first_sex() + slot), ages.label, places.label, -1
    FROM range(periods() + 1) AS dates(date), range(sex_count()) AS sexes(slot),
        age_codes AS ages, place_codes AS places
    WHERE ages.code >= 0 AND places.code < outside()
)
SELECT year, sex, age, region, sum(side) AS gap, 0 AS size FROM sides GROUP BY ALL
