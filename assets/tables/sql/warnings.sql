-- For each kind of trouble: the people, the number of cells, and the worst cell.
WITH scaled AS (
    SELECT period, sex, age, origin, destination, estimated_migrants AS before, migrants AS after
    FROM flows
    WHERE (after > 2 * before + 1e-6 OR 2 * after + 1e-6 < before)
        AND (period, greatest(origin, destination)) NOT IN (FROM net_ends)
),
found AS (
    SELECT 'shortfall' AS step, cell_name(period, sex, age, region) AS cell, shortfall AS people
    FROM balanced
    UNION ALL
    SELECT 'unattributed', cell_name(period, sex, age, region), abs(unattributed - shortfall)
    FROM balanced
    UNION ALL
    SELECT 'scaling', concat(cell_name(period, sex, age, origin), ' to ', place_name(destination)),
        abs(after - before)
    FROM scaled
    UNION ALL
    SELECT 'pool', cell_name(period, sex, age, NULL), abs(total(from_pool + held_net_migration))
    FROM with_held GROUP BY period, sex, age, region % states()
)
SELECT step, total(people), count(*), arg_max(cell, (round(people, 6), cell)), max(people)
FROM found
WHERE people > 1e-4
GROUP BY step
HAVING total(people) > 0.05 + (SELECT sum(opening) FROM balanced) / 1e9  -- less is the precision of the fits
ORDER BY step
