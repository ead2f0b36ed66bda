-- The totals of one date, each over some of the frame's age groups. Finer ones are added up.
WITH aged AS (
    SELECT *,
        CASE WHEN age_from >= 0 THEN age_from WHEN cohort > absent() THEN year - cohort - 1 ELSE 0 END AS lower,
        CASE WHEN age_from >= 0 THEN age_to WHEN cohort > absent() THEN year - cohort ELSE 999 END AS upper
    FROM stock_controls WHERE period_of(year) = $date
)
SELECT source, sex, origin, position_of(lower)::INT AS first, position_of(upper - 1)::INT AS last,
    bool_and(position_of(lower) = position_of(upper - 1)
        OR (lower % step() = 0 AND (upper % step() = 0 OR upper > open_group() * step()))) AS is_whole,
    min(cell) AS cell, total(count) AS count
FROM aged
GROUP BY source, sex, origin, 4, 5
ORDER BY ALL
