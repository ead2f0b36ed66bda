SELECT part, period, sex, age, region, size, opening + {flows} + unattributed - closing AS gap FROM totals
