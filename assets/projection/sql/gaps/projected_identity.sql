-- `opened` and `closed` are what the components say of a stock, less the stock.
WITH sides AS (
    SELECT year, sex, age, region, if(year = horizon(), 0, -count) AS opened, if(year = start(), 0, -count) AS closed
    FROM projection
    UNION ALL
    SELECT year, sex, age, region, opening, 0 FROM projected_components
    UNION ALL
    SELECT year + step(), sex, older, region, 0, closing
    FROM projected_components
    LEFT JOIN (SELECT label AS age, age_name(least(code + 1, open_group())) AS older FROM age_codes) USING (age)
),
-- Millions of cells are grouped more quickly by their codes.
coded AS (
    SELECT year, sex_code(sex) AS sex, ages.code AS age, places.code AS region, opened, closed
    FROM sides
    LEFT JOIN age_codes AS ages ON ages.label = sides.age
    LEFT JOIN place_codes AS places ON places.label = sides.region
)
SELECT (SELECT scenario FROM projection LIMIT 1) AS scenario, year, sex, age, region,
    abs(sum(opened)) + abs(sum(closed)) AS gap, sum(abs(closed)) AS size
FROM coded GROUP BY year, sex, age, region
