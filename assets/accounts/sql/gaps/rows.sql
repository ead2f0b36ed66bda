SELECT part, period, sex, age, region, size,
    surviving_stayers + non_surviving_stayers + out_migration + emigration - opening - births - gained - shortfall AS gap
FROM totals
