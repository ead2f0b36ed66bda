-- Some periods of the table, with codes for its labels.
SELECT period, sex_code(sex) AS sex, age, origin, destination, proportion
FROM proportions
WHERE period BETWEEN $first AND $last
