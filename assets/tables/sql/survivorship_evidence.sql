-- Proportions are small numbers, so the excess is measured for each million people.
SELECT 'rows_at_most_one', concat_ws(', ', year, sex, age, origin), greatest(sum(proportion) - 1, 0) * 1e6, 1e6
FROM survivorship
GROUP BY year, sex, age, origin
