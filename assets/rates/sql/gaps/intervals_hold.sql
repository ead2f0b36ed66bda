SELECT year, region, sex, indicator, greatest(lower - value, value - upper, 0) AS gap, value AS size
FROM indicators
