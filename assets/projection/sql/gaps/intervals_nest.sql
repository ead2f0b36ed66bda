SELECT scenario, year, region, sex, age, median AS size,
    greatest(lower_95 - lower_80, lower_80 - median, median - upper_80, upper_80 - upper_95, 0) AS gap
FROM projection_intervals
