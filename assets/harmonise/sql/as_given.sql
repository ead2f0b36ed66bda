-- Each source on the frame's regions, before any estimate. A flow between regions counts at both.
WITH cells AS (
    SELECT source, series, year, years, sex, region_of(home) AS region, age_from, age_to, sum(billionths(count))::BIGINT AS people,
        count(*) AS lines, sum((count = 0)::INT)::INT AS zeros
    FROM placed
    WHERE series NOT IN {untallied} AND count IS NOT NULL
    GROUP BY source, series, year, years, sex, origin, destination, home, age_from, age_to, triangle,
        cohort, mother_from
),
pairs AS MATERIALIZED (
    -- Ages are summed, so that rows that stand twice make an even total.
    SELECT source, year, years, sex, region_of(rows.origin) AS origin, region_of(rows.destination) AS destination,
        coalesce(sum(billionths(count)), 0)::BIGINT AS people,
        bool_or(count <> floor(count)) AS has_fractions,
        sum((hash(age_from, count) >> 20)::BIGINT * (count <> 0)::INT)::BIGINT AS print
    FROM rows
    WHERE series = 'migration'::series AND rows.origin <> rows.destination
    GROUP BY ALL
)
SELECT source, series::VARCHAR AS series, year, years, sex, region, age_from, age_to, {tallies},
    bool_or(people % 1000000000 <> 0)::INT AS fractions, max(lines)::INT AS lines, sum(zeros)::INT AS zeros,
    sum((hash(age_from, people) >> 16)::BIGINT * (people <> 0)::INT)::BIGINT AS print
FROM cells
GROUP BY ALL
UNION ALL
SELECT source, side, year, years, sex, if(side = 'in_migration', destination, origin), absent(), -absent(), {tallies},
    coalesce(bool_or(has_fractions), false)::INT, 1, 0, (coalesce(sum(print), 0) % 281474976710656)::BIGINT
FROM pairs, unnest(['in_migration', 'out_migration']) AS sides(side)
GROUP BY ALL
ORDER BY source, series, year, years, sex, region, age_from, age_to
