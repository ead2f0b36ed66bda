-- The rows (a) that count towards each cell of a control (b).
CREATE OR REPLACE TEMP TABLE members AS
SELECT a.id, b.position, b.cell, {within} AS nested
FROM (
    SELECT * REPLACE ({origin} AS origin, {destination} AS destination)
    FROM (FROM placed WHERE ({controlled}) AND count <> 0)
) AS a
JOIN control_cells AS b ON {overlap};
