CREATE TABLE totals AS FROM cells;
CREATE TABLE checked AS SELECT DISTINCT part FROM totals;
CREATE VIEW own_events AS FROM events WHERE {own};

-- Each origin's flows are summed with a different weight for each destination. That finds a wrong
-- or misplaced flow without pairing off every row.
CREATE MACRO weight_of(place) AS 1 + ((place::BIGINT * 648055) & 1048575)::DOUBLE / 1048576;
CREATE TABLE leaving AS
SELECT period, sex, age, origin, sum(migrants + non_surviving) AS moved,
    sum((migrants + non_surviving) * (destination = outside())::DOUBLE) AS emigrated,
    sum({weighted}) AS weighted
FROM flows GROUP BY ALL
