-- A source's moves between the frame's regions. Ages are summed, so that rows that stand twice make an even total.
SELECT year, $years::SMALLINT AS years, sex, region_of(rows.origin) AS origin, region_of(rows.destination) AS destination,
    coalesce(sum(billionths(count)), 0)::BIGINT AS people,
    coalesce(bool_or(count <> floor(count)), false) AS fractions,
    coalesce(sum((hash(age_from, count) >> 20)::BIGINT * (count <> 0)::INT), 0)::BIGINT AS print
FROM rows
WHERE {own} AND rows.origin <> rows.destination
GROUP BY year, sex, region_of(rows.origin), region_of(rows.destination)
