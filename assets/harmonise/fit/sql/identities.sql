-- The identity that a row enters: that of its cohort at the next count, in a block's grid.
CREATE OR REPLACE MACRO interval_of(period) AS list_extract({intervals}, period + 2);
CREATE OR REPLACE MACRO cohort_at_count(period, age) AS
    least(age + list_extract({periods_left}, period + 2), list_extract({oldest}, period + 2));
CREATE OR REPLACE MACRO identity(period, sex, place, age) AS coalesce(
    CASE WHEN place >= 0 AND place <> outside() THEN
        ((interval_of(period) * {sexes} + sex - {first_sex}) * pool() + least(place, outside()))
            * {cohorts} + cohort_at_count(period, age)
    END,
    {size}
)::INT;
CREATE OR REPLACE VIEW entries AS
SELECT *,
    CASE
        WHEN series = 'deaths' THEN {size}
        WHEN series = 'births' THEN identity(period, sex, origin, born())
        WHEN series = 'population' THEN identity(period, sex, origin, age)
        ELSE identity(period, sex, destination, age)
    END AS gains,
    CASE
        WHEN series = 'births' THEN {size}
        -- A stock closes the period before, where it was one group younger.
        WHEN series = 'population' THEN identity(
            period - 1, sex, origin, age - 1 + (age_from >= (open_group() + 1) * step())::INT
        )
        ELSE identity(period, sex, origin, age)
    END AS loses
FROM placed
WHERE year >= {first_year} AND year < {last_year} + (series = 'population')::INT
    AND sex BETWEEN {first_sex} AND {first_sex} + {sexes} - 1;
