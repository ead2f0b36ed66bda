-- The cells, with the part of what they gained and lost that is net migration.
CREATE VIEW with_held AS
WITH held AS (
    SELECT period, sex_name(sex) AS sex, age, region,
        total_where(count, series = 'held_net_migration') AS internal,
        total_where(count, series = 'held_net_immigration') AS external
    FROM parts_of_cohorts GROUP BY period, parts_of_cohorts.sex, age, region
),
layers AS (SELECT *, mother_age = min(mother_age) OVER (PARTITION BY period, sex, age) AS is_first FROM balanced)
SELECT layers.*, coalesce(internal, 0) * is_first::INT AS held_net_migration,
    coalesce(external, 0) * is_first::INT
        + {absorbs} * (gained - lost - estimated_gained + estimated_lost) AS held_net_immigration
FROM layers LEFT JOIN held USING (period, sex, age, region)
