-- Stocks, births or deaths by region. Deaths are given their rough age at death.
WITH shifted AS (
    SELECT period, sex, home, count, age_from, age_to,
        CASE
            WHEN series <> 'deaths' OR timing = 'event' THEN 0
            WHEN timing = 'start' THEN years // 2
            ELSE -(years // 2)
        END AS older
    FROM placed
    WHERE series = $series::series AND (series <> 'deaths'::series OR age_from >= 0)
        AND year >= $first AND year < $end
)
SELECT period, sex, home,
    least(greatest(age_from + older, 0), $open - 1) AS age_from,
    CASE WHEN age_to >= $open THEN $open ELSE least(greatest(age_to + older, 1), $open) END AS age_to,
    billionths(count) AS people
FROM shifted
