-- Some years of one series of a source, with each row's position in an array by year, sex, region, age and triangle.
WITH own AS NOT MATERIALIZED (
    SELECT *, ((year - $first)::BIGINT * {sexes} + sex - {first_sex}) * (outside() // states()) AS slab,
        (greatest(age, -1) + 1) * 2 + (triangle = {lower})::INT AS within
    FROM placed
    WHERE source = $source AND series = '{series}'::series AND years = $years AND year BETWEEN $first AND $last
)
SELECT billionths({count}) AS people, {positions} FROM own WHERE count IS NOT NULL
