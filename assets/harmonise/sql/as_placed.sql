-- Each source that is used, by cohort. A flow between regions counts at both.
WITH sides AS (
    SELECT source, series, year, years, sex, home, age, triangle = {lower} AS is_lower, total(count) AS count
    FROM placed GROUP BY ALL
    UNION ALL
    SELECT source, 'in_migration'::series, year, years, sex, destination, age, triangle = {lower}, total(count)
    FROM placed WHERE series = 'migration' GROUP BY ALL
)
SELECT source, if(series = 'migration', 'out_migration', series::VARCHAR) AS series, year, years, sex,
    home AS region, age::SMALLINT AS age, is_lower, count
FROM sides
ORDER BY ALL
