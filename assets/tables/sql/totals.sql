-- The totals of the accounts that parts are of.
SELECT period, sex_code(sex) AS sex, age, region, total(births) AS births, total(deaths) AS deaths,
    greatest(total(in_migration - changed_in), 0) AS in_migration,
    greatest(total(out_migration - changed_out), 0) AS out_migration,
    total(in_migration - changed_in - out_migration + changed_out) AS net_migration,
    total(immigration) AS immigration, total(emigration) AS emigration,
    total(immigration - emigration) AS net_immigration,
    total(changed_in - changed_out) AS change, total(gained - lost) AS other
FROM cells
GROUP BY period, cells.sex, age, region
