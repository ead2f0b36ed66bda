SET VARIABLE sexes = $sexes;
SET VARIABLE ages = $ages;
SET VARIABLE places = $places;

CREATE MACRO sex_name(code) AS getvariable('sexes')[code + 1];
CREATE MACRO sex_code(name) AS (CASE name {sex_codes} END)::TINYINT;
CREATE MACRO age_name(age) AS CASE WHEN age >= born() THEN getvariable('ages')[age - born() + 1] END;
CREATE MACRO age_code(name) AS list_position(getvariable('ages'), name) - 1 + born();
CREATE MACRO place_name(code) AS getvariable('places')[code + 1];
CREATE MACRO is_change(origin, destination) AS
    origin <> destination AND greatest(origin, destination) < outside() AND origin // states() = destination // states();
CREATE MACRO year_of(date) AS (first_year() + date * step())::INT;
CREATE MACRO cohort_of(period, age) AS
    CASE WHEN age < open_group() THEN (year_of(period) - (age + 1) * step())::INT END;
CREATE MACRO cell_name(period, sex, age, region) AS
    concat_ws(', ', year_of(period), sex, 'age ' || age_name(age), place_name(region));

-- The position in a flattened array by period, sex, cohort and region.
CREATE MACRO cell_of(period, sex, age, region) AS
    ((period * sex_count() + sex - first_sex()) * (open_group() + 1 - born()) + age - born())
        * outside() + region;

-- A join is quicker than a macro on many rows.
CREATE VIEW age_codes AS
SELECT unnest(getvariable('ages')) AS label, unnest(range(born(), open_group() + 1))::INT AS code;
CREATE VIEW place_codes AS
SELECT unnest(getvariable('places')) AS label, unnest(range(pool() + 1))::INT AS code;
