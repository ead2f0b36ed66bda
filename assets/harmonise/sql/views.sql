CREATE MACRO position_of(age) AS least((age + step()) // step() - 1, open_group());
CREATE MACRO period_of(year) AS (year - first_year()) // step();
CREATE MACRO years_into_period(year) AS (year - first_year()) % step();
CREATE MACRO region_of(place) AS if(states() = 1 OR place < 0, place, place // states());
CREATE MACRO line_of(cell) AS CASE WHEN cell >= 0 THEN cell END;
CREATE MACRO is_move(series) AS series IN {moves};
CREATE MACRO is_stock(series) AS series IN {stocks};
CREATE MACRO is_other(series) AS series IN {other};

CREATE VIEW rows AS SELECT * EXCLUDE (id) FROM working;
CREATE VIEW placed AS
SELECT *,
    period_of(year) AS period,
    years_into_period(year) AS years_in,
    position_of(age_from) AS age,
    CASE WHEN origin < outside() THEN origin ELSE destination END AS home
FROM working;
