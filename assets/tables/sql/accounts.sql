WITH stayers AS (
    SELECT 1 AS stage, * FROM estimated_cells UNION ALL SELECT 2, * FROM balanced_cells
),
movers AS (
    SELECT * FROM (SELECT 1 AS stage, * FROM estimated_flows UNION ALL SELECT 2, * FROM balanced_flows)
    WHERE migrants + non_surviving > 0
),
cells AS (
    SELECT stage, period, sex, age, mother_age, region AS origin, region AS destination, false AS died,
        surviving_stayers AS count
    FROM stayers WHERE NOT is_movement()
    UNION ALL
    SELECT stage, period, sex, age, mother_age, region, region, true,
        CASE WHEN is_movement() THEN deaths ELSE non_surviving_stayers END
    FROM stayers
    UNION ALL
    SELECT stage, period, sex, age, mother_age, origin, destination, false, migrants FROM movers
    UNION ALL
    SELECT stage, period, sex, age, mother_age, origin, destination, true, non_surviving
    FROM movers WHERE NOT is_movement()
),
paired AS (
    SELECT period, sex, age, mother_age, origin, destination, died,
        coalesce(max(count) FILTER (stage = 1), 0) AS estimate,
        coalesce(max(count) FILTER (stage = 2), 0) AS balanced
    FROM cells GROUP BY ALL
)
SELECT year_of(period) AS year, sex, cohort_of(period, p.age) AS cohort, age_name(p.age) AS age,
    age_name(p.mother_age) AS mother_age, place_name(p.origin) AS origin,
    place_name(p.destination) AS destination,
    CASE WHEN died THEN 'died' WHEN is_movement() THEN 'moved' ELSE 'survived' END AS outcome,
    estimate, balanced
FROM paired AS p
ORDER BY period, sex, p.age, p.mother_age, p.origin, p.destination, died
