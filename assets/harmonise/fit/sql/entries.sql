-- The rows between two counts. Each half can skip whole row groups, which an OR of them could not.
WITH own AS NOT MATERIALIZED (
    SELECT id, source, cell, enum_code(series) AS series, year, period, sex, age, age_from, triangle, origin,
        destination, steps, count, {chosen} AS is_chosen
    FROM placed
    WHERE sex BETWEEN $first_sex AND $last_sex AND count <> 0
)
FROM own WHERE year >= $first_year AND year < $last_year
UNION ALL
FROM own WHERE year = $last_year AND {stocks}
