-- Each piece of each source row, and the cell of the frame that it ends in. The key puts a source's
-- fitted flows first, by cohort, and then its lines.
SELECT source, line_of(cell) AS cell, series, period::INT AS period, sex, age::INT AS age,
    CASE WHEN mother_from > absent() THEN position_of(greatest(mother_from, 0))::INT END AS mother_age,
    nullif(triangle, absent()) AS triangle, origin, destination, count, steps::INT AS steps,
    (source::BIGINT << 53) | (hash(age_from, sex, year, origin, destination) >> 43)::BIGINT
        | (coalesce(line_of(cell)::BIGINT + (1 << 24), (period::BIGINT * 4 + sex) * 1024 + age + 2) << 21) AS key
FROM placed
WHERE year >= $first AND year < $end
