SELECT part, period, sex, age, region, size, non_surviving_stayers + died_on_arrival - deaths AS gap FROM totals
