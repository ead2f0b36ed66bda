-- Ranked by the residual over the root of the cohort's size, so that neither the largest cohorts
-- nor those of a handful of people fill the list.
SELECT region, year, sex, age, cohort, residual, closing
FROM components WHERE abs(residual) >= 0.5
ORDER BY abs(residual) / sqrt(greatest(opening + births, closing) + 10) DESC, year, sex, age, region
LIMIT 6
