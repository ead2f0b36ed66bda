SELECT
    $files[place // $lines + 1] AS file,
    place % $lines AS line,
    year, years, region, origin, destination, sex, age_from, age_to, mother_from, mother_to,
    triangle, cohort,
    people AS count
FROM {rows}
ORDER BY place
