WITH cohorts_by_age AS (
    SELECT method, basis, year, sex, origin, code, sum(survivors) AS survivors,
        sum(years_lived) AS lived, sum(expectancy) AS expectancy
    FROM life_table JOIN cohorts ON label = age
    WHERE basis <> 'residence'
    GROUP BY ALL
),
lives AS (
    SELECT concat_ws(', ', method, basis, year, sex, origin) AS cell,
        list_transform(list_sort(list((code, survivors))), lambda pair: pair[2]) AS alive,
        sum(lived) AS lived, sum(survivors * expectancy) FILTER (code = 1) AS expected
    FROM cohorts_by_age GROUP BY method, basis, year, sex, origin
)
SELECT 'survivors_fall', cell,
    list_max(list_transform(alive, lambda people, age: people - alive[greatest(age - 1, 1)])), 1e5
FROM lives
UNION ALL
SELECT 'years_add_up', cell, lived - expected, lived FROM lives
