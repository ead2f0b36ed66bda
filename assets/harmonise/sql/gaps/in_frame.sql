WITH placed AS (
    SELECT source, count, pieces,
        period BETWEEN 0 AND periods() - (series <> 'population')::INT
        AND sex BETWEEN first_sex() AND first_sex() + sex_count() - 1
        AND age BETWEEN if(series = 'population', 0, born()) AND open_group()
        AND origin BETWEEN 0 AND pool() AS inside
    FROM leaving
    UNION ALL
    SELECT source, count, 0, destination BETWEEN -1 AND pool() FROM arriving
)
SELECT name, if(inside, 0, greatest(abs(count), 1)) AS gap, -1 AS size, pieces AS cells
FROM placed JOIN sources USING (source)
