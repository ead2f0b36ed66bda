CREATE TABLE lives AS
WITH cohorts_by_age AS (
    SELECT method, basis, year, sex, origin, code, sum(survivors) AS survivors,
        sum(years_lived) AS lived, sum(expectancy) AS expectancy
    FROM life_table JOIN age_codes ON label = age
    WHERE basis <> 'residence'
    GROUP BY ALL
)
SELECT method, basis, year, sex, origin,
    list_transform(list_sort(list((code, survivors))), lambda pair: pair[2]) AS alive,
    sum(lived) AS lived, sum(survivors * expectancy) FILTER (code = 0) AS expected
FROM cohorts_by_age GROUP BY method, basis, year, sex, origin
