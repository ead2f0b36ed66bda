-- Each source on the frame's regions, before any estimate. A flow between regions counts at both.
WITH cells AS (
    SELECT source, series, year, years, sex, home AS region, age_from, age_to, total(count) AS count,
        count(*) AS lines, count(*) FILTER (count = 0) AS zeros
    FROM placed
    WHERE series <> 'migration' AND count IS NOT NULL
    GROUP BY source, series, year, years, sex, origin, destination, home, age_from, age_to, triangle,
        cohort, mother_from
),
pairs AS (
    SELECT source, year, years, sex, origin, destination, total(count) AS count,
        -- Ages are summed, so that rows that stand twice make an even total.
        (total(count) <> 0)::INT AS cells, (total(count) % 2 <> 0)::INT AS odd,
        (total(count) % 5 <> 0)::INT AS unrounded,
        count(*) FILTER (count <> floor(count)) AS fractions,
        sum(hash(age_from, count) >> 16) FILTER (count <> 0) AS print
    FROM rows
    WHERE series = 'migration' AND origin <> destination
    GROUP BY ALL
)
SELECT source, series::VARCHAR AS series, year, years, sex, region, age_from, age_to, total(count) AS count,
    count(*) FILTER (count <> 0) AS cells, count(*) FILTER (count % 2 <> 0) AS odd,
    count(*) FILTER (count % 5 <> 0) AS unrounded, count(*) FILTER (count % 1 <> 0) AS fractions, max(lines) AS lines,
    sum(zeros)::BIGINT AS zeros,
    coalesce(sum(hash(age_from, count) >> 16) FILTER (count <> 0) % 281474976710656, 0)::BIGINT AS print
FROM cells
GROUP BY ALL
UNION ALL
SELECT source, side, year, years, sex, if(side = 'in_migration', destination, origin), absent(), -absent(),
    coalesce(total(count), 0), sum(cells)::BIGINT, sum(odd)::BIGINT, sum(unrounded)::BIGINT, sum(fractions)::BIGINT, 1, 0,
    coalesce(sum(print) % 281474976710656, 0)::BIGINT
FROM pairs, unnest(['in_migration', 'out_migration']) AS sides(side)
GROUP BY ALL
ORDER BY source, series, year, years, sex, region, age_from, age_to
