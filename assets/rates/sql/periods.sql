CREATE TABLE chosen AS
SELECT unnest($periods::INT[]) AS period, unnest($years::INT[]) AS year,
    unnest(range(len($years::INT[]))) AS code;
CREATE TABLE sizes AS SELECT count(*) AS sex_count FROM sexes;
-- The position of a cell in a flattened array by period, sex, cohort and region.
CREATE MACRO cell_of(period, sex, cohort, region) AS
    ((period * (SELECT sex_count FROM sizes) + sex) * (open_cohort() + 1) + cohort) * regions() + region;
