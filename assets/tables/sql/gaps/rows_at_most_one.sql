-- Proportions are small numbers, so the excess is measured for each million people.
SELECT year, sex, age, origin, greatest(sum(proportion) - 1, 0) * 1e6 AS gap, 1e6 AS size
FROM {rows}
GROUP BY year, sex, age, origin{state}
