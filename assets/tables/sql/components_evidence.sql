WITH named AS (
    SELECT *, concat_ws(', ', year, sex, age, region) AS cell,
        opening + births + closing + deaths
            + sum(opening + births) OVER (PARTITION BY year, sex, age) / 100 AS size,
        age_position(age) AS position
    FROM components
),
dates AS (
    SELECT year, sex, position, region, opening AS count FROM named WHERE year > first_year()
    UNION ALL
    SELECT year + step(), sex, least(position + 1, open_group()), region, -closing
    FROM named WHERE year < year_of(periods() - 1)
)
SELECT 'closing_identity', cell,
    opening + births - deaths + net_migration + net_immigration + unattributed - closing, size
FROM named
UNION ALL
SELECT 'net_flows', cell,
    abs(coalesce(in_migration - out_migration - net_migration, 0))
        + abs(coalesce(immigration - emigration - net_immigration, 0)),
    size
FROM named
UNION ALL
SELECT 'periods_join', concat_ws(', ', year, sex, age_name(position), region), sum(count), sum(abs(count))
FROM dates GROUP BY year, sex, position, region
