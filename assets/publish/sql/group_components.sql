-- Migration between two members of a group is not migration for the group. Where flows go through
-- the pool, that part is unknown, and the group's in and out migration are left empty.
WITH within AS (
    SELECT year, sex, age, origins.group_name, total(balanced) AS moved
    FROM accounts
    JOIN members AS origins ON origins.region = origin
    JOIN members AS destinations ON destinations.region = destination
    WHERE origin <> destination AND origins.group_name = destinations.group_name
    GROUP BY ALL
),
pooled AS (SELECT DISTINCT year FROM accounts WHERE 'pool' IN (origin, destination)),
sums AS (
    SELECT year, sex, cohort, age, group_name, min(file_row_number) AS position, count(*) AS regions,
        total(COLUMNS('^(opening|births|deaths|.*migration|unattributed|closing|residual)$'))
    FROM published JOIN members USING (region)
    GROUP BY year, sex, cohort, age, group_name
),
known AS (
    SELECT *, CASE WHEN regions = 1 OR year NOT IN (FROM pooled) THEN coalesce(moved, 0) END AS inner_moves
    FROM sums LEFT JOIN within USING (year, sex, age, group_name)
)
SELECT year, sex, cohort, age, group_name AS region, opening, births, deaths,
    abs(round(in_migration - inner_moves, 6)) AS in_migration,
    abs(round(out_migration - inner_moves, 6)) AS out_migration,
    net_migration, immigration, emigration, net_immigration, unattributed, closing, residual
FROM known
ORDER BY min(position) OVER (PARTITION BY year, sex, age), group_name
