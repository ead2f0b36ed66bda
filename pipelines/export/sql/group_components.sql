-- Migration between two members of a group is not migration for the group. Where flows go through
-- the pool, that part is unknown, and the group's in and out migration are left empty.
WITH within AS (
    SELECT year, sex, age, origins.group_name AS region, total(balanced) AS moved
    FROM accounts
    JOIN members AS origins ON origins.region = origin
    JOIN members AS destinations ON destinations.region = destination
    WHERE origin <> destination AND origins.group_name = destinations.group_name
    GROUP BY ALL
),
pooled AS (SELECT DISTINCT year FROM accounts WHERE place_name(pool()) IN (origin, destination)),
sizes AS (SELECT group_name AS region, count(*) AS regions FROM members GROUP BY 1),
known AS (
    SELECT sums.*, CASE WHEN regions = 1 OR year NOT IN (FROM pooled) THEN coalesce(moved, 0) END AS inner_moves
    FROM ({sums}) AS sums JOIN sizes USING (region) LEFT JOIN within USING (year, sex, age, region)
)
SELECT * EXCLUDE (inner_moves) REPLACE (
    abs(round(in_migration - inner_moves, 6)) AS in_migration,
    abs(round(out_migration - inner_moves, 6)) AS out_migration
)
FROM known
