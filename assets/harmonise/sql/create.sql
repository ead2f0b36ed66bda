-- One row for each piece of each source cell. Steps split, scale and drop rows, and never merge
-- them, so that at the end every harmonised figure is a sum of pieces of known lines.
CREATE TYPE series AS ENUM {series};
CREATE TYPE timing AS ENUM ('event', 'start', 'end');
CREATE TABLE rows (
    source SMALLINT,
    cell INTEGER,  -- the row of the source's own table; a fitted flow has null, or a number below 0
    series series,
    year SMALLINT,
    years SMALLINT,
    sex SMALLINT,
    origin INTEGER,  -- the region itself, for stocks, births and deaths
    destination INTEGER,
    timing timing,
    age_from SMALLINT,  -- in births, the mother's
    age_to SMALLINT,
    mother_from SMALLINT,
    mother_to SMALLINT,
    triangle SMALLINT,
    cohort SMALLINT,
    count DOUBLE,
    steps INTEGER,  -- a bit for each step that has changed the row
    {states}
    operation SMALLINT  -- the split or scaling that wrote it, if that changed it
);

CREATE MACRO position_of(age) AS least((age + step()) // step() - 1, open_group());
CREATE MACRO period_of(year) AS (year - first_year()) // step();
CREATE MACRO years_into_period(year) AS (year - first_year()) % step();
CREATE MACRO region_of(place) AS if(states() = 1 OR place < 0, place, place // states());
CREATE MACRO line_of(cell) AS CASE WHEN cell >= 0 THEN cell END;
CREATE MACRO is_move(series) AS series IN {moves};
CREATE MACRO is_stock(series) AS series IN {stocks};
CREATE MACRO is_other(series) AS series IN {other};
CREATE MACRO gain(series, count) AS if(series = 'other_loss'::series, -count, count);

CREATE VIEW placed AS
SELECT *,
    rowid AS id,
    period_of(year) AS period,
    years_into_period(year) AS years_in,
    position_of(age_from) AS age,
    CASE WHEN origin < outside() THEN origin ELSE destination END AS home
FROM rows;
