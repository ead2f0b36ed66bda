-- One sex's cohorts that end between two ages, with positions for their labels.
WITH cells AS (
    SELECT least(age + periods() - period, open_group())::SMALLINT AS last_age,
        period::SMALLINT AS period, age::SMALLINT AS age,
        CASE WHEN mother_from = absent() THEN no_mother()
            ELSE position_of(greatest(mother_from, 0))
        END::SMALLINT AS mother_age,
        CASE series WHEN 'births' THEN 0 WHEN 'deaths' THEN 1 ELSE 2 END::TINYINT AS event,
        origin, destination, count,
        -- Where only a net flow is known, all flows with that end are netted, as arrivals.
        (greatest(origin, destination) = pool() AND period IN $net_migration)
            OR (greatest(origin, destination) = outside() AND period IN $net_immigration) AS is_net
    FROM placed
    WHERE series <> 'population' AND sex = $sex AND last_age BETWEEN $youngest AND $oldest
),
summed AS (
    SELECT last_age, period, age, mother_age, event,
        CASE WHEN is_net THEN greatest(origin, destination) ELSE origin END AS one_end,
        CASE WHEN is_net THEN least(origin, destination) ELSE destination END AS other_end,
        is_net,
        total(CASE WHEN is_net AND origin < destination THEN -count ELSE count END) AS people
    FROM cells
    GROUP BY ALL
)
SELECT last_age AS part, period, 0::TINYINT AS sex, age, mother_age, event,
    CASE WHEN is_net AND people < 0 THEN other_end ELSE one_end END AS origin,
    CASE WHEN is_net AND people < 0 THEN one_end ELSE other_end END AS destination,
    CASE WHEN is_net THEN abs(people) ELSE people END AS count
FROM summed
WHERE people <> 0
ORDER BY part, period, age, mother_age, event, origin, destination
