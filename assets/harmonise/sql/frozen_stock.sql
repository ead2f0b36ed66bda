SELECT *, $source AS source, 'population' AS series, $year AS year, 0 AS years,
    $nowhere AS destination, 'start' AS timing, absent() AS mother_from, -absent() AS mother_to,
    absent() AS triangle, absent() AS cohort, 0 AS steps
FROM frozen_stock
