CREATE TABLE others AS SELECT unnest($others::VARCHAR[]) AS part;
CREATE TABLE own_stocks AS FROM stocks ANTI JOIN others USING (part);
CREATE VIEW own_events AS FROM events ANTI JOIN others USING (part) WHERE destination < 0;

-- The solver's precision follows the size of the whole cohort, not only of the cell.
CREATE TABLE totals AS
SELECT cells.*, opening + births + closing + deaths + gained + lost + cohort_size / 100 AS size
FROM cells
LEFT JOIN (SELECT part, period, age, sum(opening + births) AS cohort_size FROM cells GROUP BY ALL)
    USING (part, period, age)
