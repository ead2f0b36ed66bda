-- Accounts over all ages, with the page's numbers for places: regions' codes, the outside -2 and the pool -3.
CREATE MACRO on_page(code) AS CASE code WHEN outside() THEN -2 WHEN pool() THEN -3 ELSE code END;
CREATE TABLE ends AS SELECT on_page(place_codes.code) AS code, label AS name FROM place_codes;

CREATE VIEW pairs AS
SELECT year, sex = 'male' AS male, born, died, on_page(leaves) AS origin, on_page(reaches) AS destination,
    estimate, balanced
FROM summed;

CREATE TABLE sexes AS SELECT sex, sex = 'male' AS male FROM (SELECT DISTINCT sex FROM summed);
CREATE TABLE regions AS SELECT place, code FROM places JOIN ends ON name = region WHERE place >= 0;

-- Each region's own view: the other end is itself (0), elsewhere in the country (1) or outside (2).
CREATE TABLE sides AS
SELECT year, male, born, died, origin AS code, false AS arriving,
    CASE destination WHEN origin THEN 0 WHEN -2 THEN 2 ELSE 1 END AS other,
    sum(estimate) AS estimate, sum(balanced) AS balanced
FROM pairs WHERE origin >= 0 GROUP BY ALL
UNION ALL
SELECT year, male, born, died, destination, true, if(origin = -2, 2, 1), sum(estimate), sum(balanced)
FROM pairs WHERE destination >= 0 AND origin <> destination GROUP BY ALL;
