-- Each piece of each source row, and the cell of the frame that it ends in.
SELECT source, line_of(cell) AS cell, series, period::INT AS period, sex, age::INT AS age,
    CASE WHEN mother_from > absent() THEN position_of(greatest(mother_from, 0))::INT END AS mother_age,
    nullif(triangle, absent()) AS triangle, origin, destination, count, steps::INT AS steps
FROM placed
WHERE id >= $first AND id < $end
