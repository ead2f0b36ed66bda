WITH shares AS (
    SELECT year, sex, age, origin AS region, sum(probability) AS share FROM survival_probabilities GROUP BY ALL
    UNION ALL
    SELECT year, sex, age, region, greatest(direct, pseudo_life_table) FROM mortality_measures
)
-- Probabilities are small numbers, so an excess is measured for each million people.
SELECT year, sex, age, region, greatest(share - 1, 0) * 1e6 AS gap, 1e6 AS size FROM shares
