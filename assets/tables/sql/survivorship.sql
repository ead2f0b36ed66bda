-- Some periods of the table, with positions for its labels.
WITH positions AS (
    SELECT period::SMALLINT AS period, sex_code(sex) AS sex, (age + 1)::SMALLINT AS age, origin,
        destination, proportion
    FROM proportions
    WHERE period BETWEEN $first AND $last
)
FROM positions ORDER BY period, sex, age, origin, destination
