-- The pieces of one sex's cohorts that end between two ages, in billionths of a person.
WITH pieces AS NOT MATERIALIZED (
    SELECT least(age + periods() - period, open_group()) AS part, period, age,
        CASE WHEN mother_from = absent() THEN no_label()
            ELSE position_of(greatest(mother_from, 0))
        END AS mother_age,
        CASE WHEN series = 'births'::series THEN 0 WHEN series = 'deaths'::series THEN 1 ELSE 2 END AS event,
        origin, destination, billionths(count) AS people
    FROM placed
    WHERE series <> 'population'::series AND sex = $sex AND part BETWEEN $youngest AND $oldest
),
-- Where only a net flow is known, all flows with that end are netted, as arrivals.
netted AS (
    SELECT part, period, age, mother_age, event, greatest(origin, destination) AS far,
        least(origin, destination) AS home, sum(if(origin < destination, -people, people))::BIGINT AS gain
    FROM pieces WHERE {is_net} GROUP BY ALL
)
FROM pieces WHERE NOT ({is_net})
UNION ALL
SELECT part, period, age, mother_age, event, if(gain < 0, home, far), if(gain < 0, far, home), abs(gain)
FROM netted
