SET VARIABLE places = $places;
SET VARIABLE ages = $ages;
CREATE MACRO place_name(code) AS getvariable('places')[code + 1];
CREATE MACRO age_name(age) AS CASE WHEN age >= -1 THEN getvariable('ages')[age + 2] END;
CREATE MACRO place_code(name) AS list_position(getvariable('places'), name) - 1;
CREATE MACRO age_position(name) AS list_position(getvariable('ages'), name) - 2;
CREATE MACRO sex_code(sex) AS (CASE sex WHEN 'female' THEN 0 WHEN 'male' THEN 1 ELSE 2 END)::TINYINT;
CREATE MACRO year_of(date) AS (first_year() + date * step())::INT;
CREATE MACRO cohort_of(period, age) AS
    CASE WHEN age < open_group() THEN (year_of(period) - (age + 1) * step())::INT END;
CREATE MACRO cell_name(period, sex, age, region) AS
    concat_ws(', ', year_of(period), sex, 'age ' || age_name(age), place_name(region));

CREATE TABLE counted AS SELECT unnest($counted::INT[]) AS date;
CREATE TABLE split_open AS SELECT unnest($split_open::INT[]) AS date;
CREATE TABLE net_ends AS
SELECT unnest($net_migration::INT[]) AS period, pool() AS place
UNION ALL
SELECT unnest($net_immigration::INT[]), outside();
