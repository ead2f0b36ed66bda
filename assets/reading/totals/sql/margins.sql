-- Each kind of total, with the details of age that all its rows leave blank.
SELECT
    margin,
    count(*),
    fsum(people),
    if(count(cohort) = 0, ['cohort'], [])
    || if(count(triangle) = 0, ['triangle'], [])
    || if(count(mother_from) = 0, ['mother_from', 'mother_to'], [])
FROM marked
WHERE margin > 0
GROUP BY margin
ORDER BY bit_count(margin), margin
