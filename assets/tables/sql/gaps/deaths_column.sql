SELECT year, sex, age, region, deaths AS gap, size FROM column_gaps
