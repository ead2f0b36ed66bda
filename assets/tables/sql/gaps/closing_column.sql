SELECT year, sex, age, region, closing AS gap, size FROM column_gaps
