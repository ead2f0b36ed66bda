WITH sums AS (
    SELECT period, sex, age, region,
        total(opening) AS opening, total(births) AS births, total(deaths) AS deaths,
        total(in_migration) AS arrived, total(out_migration) AS departed,
        total(immigration) AS immigrated, total(emigration) AS emigrated,
        total(in_migration - out_migration) AS net_migration,
        total(immigration - emigration) AS net_immigration,
        total(unattributed) AS unattributed, total(closing) AS closing,
        total(residual) AS residual,
        (period, pool()) NOT IN (FROM net_ends) AS internal_is_gross,
        (period, outside()) NOT IN (FROM net_ends) AS external_is_gross
    FROM balanced
    GROUP BY period, sex, age, region
)
SELECT year_of(period) AS year, sex, cohort_of(period, s.age) AS cohort, age_name(s.age) AS age,
    place_name(s.region) AS region, opening, births, deaths,
    CASE WHEN internal_is_gross THEN arrived END AS in_migration,
    CASE WHEN internal_is_gross THEN departed END AS out_migration,
    net_migration,
    CASE WHEN external_is_gross THEN immigrated END AS immigration,
    CASE WHEN external_is_gross THEN emigrated END AS emigration,
    net_immigration, unattributed, closing, residual
FROM sums AS s
ORDER BY period, sex, s.age, s.region
