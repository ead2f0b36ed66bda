-- Accounts over all ages, with the page's numbers for places: regions' codes, the outside -2 and the pool -3.
CREATE TABLE ends AS
SELECT CASE code WHEN outside() THEN -2 WHEN pool() THEN -3 ELSE code END AS code, label AS name FROM place_codes;

CREATE TABLE pairs AS
SELECT year, sex = 'male' AS male, age = 'born' AS born, outcome = 'died' AS died,
    origins.code AS origin, destinations.code AS destination,
    sum(estimate) AS estimate, sum(balanced) AS balanced
FROM accounts
JOIN ends AS origins ON origins.name = accounts.origin
JOIN ends AS destinations ON destinations.name = accounts.destination
GROUP BY 1, 2, 3, 4, 5, 6;

CREATE TABLE sexes AS SELECT sex, sex = 'male' AS male FROM (SELECT DISTINCT sex FROM accounts);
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
