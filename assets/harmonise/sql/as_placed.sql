SELECT year, sex, region_of(rows.origin) AS origin, region_of(rows.destination) AS destination, age_from, triangle,
    billionths({count}) AS people
FROM rows
WHERE {own} AND count IS NOT NULL
