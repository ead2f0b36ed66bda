-- A source's lines on the frame's regions, before any estimate.
SELECT year, years, sex, region_of(home) AS region, age_from, age_to, origin, destination, triangle, cohort,
    mother_from, billionths(count) AS people, count = 0 AS is_zero
FROM placed
WHERE {own} AND count IS NOT NULL
