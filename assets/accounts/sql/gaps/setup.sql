CREATE TABLE checked AS SELECT unnest($parts::VARCHAR[]) AS part;
CREATE VIEW own_stocks AS FROM stocks WHERE {own};
CREATE VIEW own_events AS FROM events WHERE {own};

-- The solver's precision follows the size of the whole cohort, not only of the cell.
CREATE TABLE totals AS
SELECT cells.*, opening + births + closing + deaths + gained + lost + cohort_size / 100 AS size
FROM cells
LEFT JOIN (SELECT part, period, age, sum(opening + births) AS cohort_size FROM cells GROUP BY ALL)
    USING (part, period, age);

-- Each origin's flows are summed with a different weight for each destination. That finds a wrong
-- or misplaced flow without pairing off every row.
CREATE MACRO weight_of(place) AS 1 + ((place::BIGINT * 648055) & 1048575)::DOUBLE / 1048576;
CREATE TABLE leaving AS
SELECT part, period, sex, age, origin, sum(migrants + non_surviving) AS moved,
    sum((migrants + non_surviving) * (destination = outside())::DOUBLE) AS emigrated,
    sum({weighted}) AS weighted
FROM flows GROUP BY ALL
