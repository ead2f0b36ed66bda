-- Some periods of the table, with codes for its labels. The outcomes are moved, survived, died.
WITH own_cells AS (FROM cells WHERE period BETWEEN $first AND $last),
movers AS NOT MATERIALIZED (
    FROM flows
    WHERE period BETWEEN $first AND $last
        AND migrants + non_surviving + estimated_migrants + estimated_non_surviving > 0
),
entries AS (
    SELECT period, sex, age, mother_age, region AS origin, region AS destination, 1 AS outcome,
        estimated_surviving_stayers AS estimate, surviving_stayers AS balanced
    FROM own_cells WHERE NOT is_movement()
    UNION ALL
    SELECT period, sex, age, mother_age, region, region, 2,
        if(is_movement(), estimated_deaths, estimated_non_surviving_stayers),
        if(is_movement(), deaths, non_surviving_stayers)
    FROM own_cells
    UNION ALL
    SELECT period, sex, age, mother_age, origin, destination, if(is_movement(), 0, 1),
        estimated_migrants, migrants
    FROM movers
    UNION ALL
    SELECT period, sex, age, mother_age, origin, destination, 2, estimated_non_surviving, non_surviving
    FROM movers WHERE NOT is_movement()
)
SELECT period, sex_code(sex) AS sex, age, mother_age,
    origin, destination, outcome, estimate, balanced
FROM entries
