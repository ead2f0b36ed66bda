WITH rows AS NOT MATERIALIZED (SELECT year, sex, code, region, opening, closing FROM components LEFT JOIN age_codes ON label = age),
sides AS (
    SELECT year, sex, code AS age, region, opening AS count FROM rows WHERE year > first_year()
    UNION ALL
    SELECT year + step(), sex, least(code + 1, open_group()), region, -closing
    FROM rows WHERE year < year_of(periods() - 1)
)
SELECT year, sex, age, region, sum(count) AS gap, sum(abs(count)) AS size FROM sides GROUP BY ALL
