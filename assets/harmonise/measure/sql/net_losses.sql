SELECT DISTINCT destination, 'out_migration' AS new_series, destination AS new_origin,
    pool() AS new_destination, -1 AS share
FROM rows
WHERE series = 'net_migration'
