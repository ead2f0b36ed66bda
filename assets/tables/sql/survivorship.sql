-- Some periods of the table, with positions for its labels.
SELECT period, sex_code(sex) AS sex, age + 1 AS age, origin, destination, proportion
FROM proportions
WHERE period BETWEEN $first AND $last
