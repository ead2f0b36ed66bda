WITH cells AS (
    SELECT period, sex, age,
        CASE WHEN mother_from = absent() THEN no_mother()
            ELSE greatest(position_of(greatest(mother_from, 0)), 0)
        END AS mother_age,
        CASE WHEN is_migration(series) THEN 'migration' ELSE series::VARCHAR END AS event,
        origin, destination, count,
        -- Where only a net flow is known, all flows with that end are netted, as arrivals.
        (period, greatest(origin, destination)) IN (FROM net_ends) AS is_net
    FROM placed
    WHERE series <> 'population'
),
summed AS (
    SELECT period, sex, age, mother_age, event,
        CASE WHEN is_net THEN greatest(origin, destination) ELSE origin END AS one_end,
        CASE WHEN is_net THEN least(origin, destination) ELSE destination END AS other_end,
        is_net,
        total(CASE WHEN is_net AND origin < destination THEN -count ELSE count END) AS people
    FROM cells
    GROUP BY ALL
)
SELECT parts.key AS part, period::INT AS period, parts.sex, age::INT AS age,
    mother_age::INT AS mother_age, event,
    CASE WHEN is_net AND people < 0 THEN other_end ELSE one_end END AS origin,
    CASE WHEN is_net AND people < 0 THEN one_end ELSE other_end END AS destination,
    CASE WHEN is_net THEN abs(people) ELSE people END AS count
FROM summed
JOIN parts ON parts.code = summed.sex AND last_age = least(age + periods() - period, open_group())
WHERE people <> 0
ORDER BY ALL
