WITH named AS (
    -- The solver's precision follows the size of the whole cohort, not only of the cell.
    SELECT *, cell_name(period, sex, age, region) AS cell,
        opening + births + closing + deaths
            + sum(opening + births) OVER (PARTITION BY part, period, age) / 100 AS size
    FROM totals
),
-- The all-age model shares one total of deaths between infants and the rest.
event_sides AS (
    SELECT period, sex, age, origin AS region, event, -count AS count FROM own_events WHERE destination < 0
    UNION ALL SELECT period, sex, age, region, 'births', births FROM totals
    UNION ALL SELECT period, sex, age, region, 'deaths', deaths FROM totals
),
flow_sides AS (
    SELECT period, sex, age, region, in_migration AS internal, immigration AS external,
        died_on_arrival AS died, true AS arriving
    FROM totals
    UNION ALL
    SELECT period, sex, age, region, out_migration, emigration, 0, false FROM totals
    UNION ALL
    SELECT period, sex, age, destination, immigrated - moved, -immigrated, -died, true
    FROM (
        SELECT period, sex, age, destination, sum(migrants + non_surviving) AS moved,
            sum((migrants + non_surviving) * (origin = outside())::DOUBLE) AS immigrated,
            sum(non_surviving) AS died
        FROM flows GROUP BY ALL
    )
    WHERE destination < outside()
    UNION ALL
    SELECT period, sex, age, origin, emigrated - moved, -emigrated, 0, false
    FROM leaving WHERE origin < outside()
),
opening_sides AS (
    SELECT date AS period, sex, least(age, open_group()) AS age, region, -count AS count
    FROM stocks WHERE part IN (FROM checked) AND date < periods()
    UNION ALL
    SELECT period, sex, age, region, opening FROM totals WHERE period IN (FROM counted)
)
SELECT 'rows', cell,
    surviving_stayers + non_surviving_stayers + out_migration + emigration - opening - births - shortfall,
    size
FROM named WHERE NOT is_movement()
UNION ALL
SELECT 'deaths_column', cell, non_surviving_stayers + died_on_arrival - deaths, size
FROM named WHERE NOT is_movement()
UNION ALL
SELECT 'closing_identity', cell,
    opening + births - deaths + in_migration - out_migration + immigration - emigration
        + unattributed - closing,
    size
FROM named
UNION ALL
SELECT 'events_kept', concat(event, ', ', cell_name(period, sex, age, region)), sum(count), sum(abs(count))
FROM (SELECT * REPLACE (CASE WHEN open_group() = 0 THEN 0 ELSE age END AS age) FROM event_sides)
GROUP BY period, sex, age, region, event
UNION ALL
SELECT 'flow_totals', if(arriving, 'into ', 'out of ') || cell_name(period, sex, age, region),
    abs(sum(internal)) + abs(sum(external)) + abs(sum(died)), sum(abs(internal) + abs(external))
FROM flow_sides
GROUP BY period, sex, age, region, arriving
UNION ALL
SELECT 'opening_kept', cell_name(period, sex, age, region), sum(count), sum(abs(count))
FROM opening_sides
GROUP BY period, sex, age, region
