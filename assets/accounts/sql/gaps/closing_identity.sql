SELECT part, period, sex, age, region, size, opening + {flows} + gained - lost + unattributed - closing AS gap FROM totals
