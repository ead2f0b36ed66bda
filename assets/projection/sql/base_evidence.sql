SELECT 'counts_kept', concat_ws(', ', sex, age, region), sum(count), sum(abs(count))
FROM (
    SELECT sex, age, region, count FROM population
    UNION ALL
    SELECT sex, cohorts.label, places.label, -count
    FROM stocks JOIN cohorts ON cohorts.code = least(age + 1, open_cohort()) JOIN places ON places.code = region
)
GROUP BY sex, age, region
