-- Codes, as DuckDB takes labels back from Arrow as slowly as all the other columns together.
WITH coded AS NOT MATERIALIZED (
    SELECT * EXCLUDE (operation) REPLACE (enum_code(series) AS series, enum_code(timing) AS timing) FROM rows
)
FROM coded WHERE year >= $first AND year < $end
UNION ALL
FROM coded WHERE year = $end AND series = enum_code('population'::series)
