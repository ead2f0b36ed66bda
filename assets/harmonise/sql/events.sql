-- The pieces of one sex's cohorts that end between two ages, in billionths of a person.
WITH pieces AS NOT MATERIALIZED (
    SELECT least(age + periods() - period, open_group()) AS part, period, age,
        CASE WHEN mother_from = absent() THEN no_label()
            ELSE position_of(greatest(mother_from, 0))
        END AS mother_age,
        CASE WHEN destination >= 0 THEN 2 WHEN series = 'births'::series THEN 0
            WHEN series = 'deaths'::series THEN 1 ELSE 3
        END AS event,
        origin, destination, billionths(gain(series, count)) AS people
    FROM placed
    WHERE series <> 'population'::series AND sex = $sex AND part BETWEEN $youngest AND $oldest
),
-- Where only a net flow is known, all flows with that end are netted, as arrivals.
netted AS (
    SELECT part, period, age, mother_age, event, greatest(origin, destination) AS far,
        least(origin, destination) AS home, sum(if(origin < destination, -people, people))::BIGINT AS gain
    FROM pieces WHERE event = 2 AND ({is_net}) GROUP BY ALL
)
FROM pieces WHERE event < 2 OR (event = 2 AND NOT ({is_net}))
UNION ALL
-- A cohort's other changes in a region are one gain or one loss.
SELECT part, period, age, mother_age, if(sum(people) < 0, 4, 3), origin, destination, abs(sum(people))::BIGINT
FROM pieces WHERE {has_other} AND event = 3
GROUP BY part, period, age, mother_age, origin, destination
UNION ALL
SELECT part, period, age, mother_age, event, if(gain < 0, home, far), if(gain < 0, far, home), abs(gain)
FROM netted
