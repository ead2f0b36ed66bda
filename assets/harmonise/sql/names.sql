-- Each region's name in each year, with the first row that uses it.
SELECT year, name, arg_min(file, file_row_number), arg_min(line, file_row_number)
FROM (
    SELECT year, file, line, file_row_number, unnest([region, origin, destination]) AS name
    FROM read
    WHERE {in_frame}
)
WHERE name IS NOT NULL
GROUP BY ALL
ORDER BY min(file_row_number), name
