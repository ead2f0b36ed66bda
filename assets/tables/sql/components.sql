SELECT year_of(period) AS year, sex, cohort_of(period, s.age) AS cohort, age_name(s.age) AS age,
    place_name(s.region) AS region, total(opening) AS opening, {flows},
    total(unattributed) AS unattributed, total(closing) AS closing, total(residual) AS residual,
    total(gained - lost + changed_in - changed_out - held_net_migration - held_net_immigration) AS other
FROM (
    SELECT * REPLACE (
        greatest(in_migration - changed_in, 0) AS in_migration, greatest(out_migration - changed_out, 0) AS out_migration
    )
    FROM with_held
) AS s
GROUP BY period, sex, s.age, s.region
ORDER BY period, sex, s.age, s.region
