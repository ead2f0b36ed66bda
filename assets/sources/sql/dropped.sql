SELECT
    count(*) FILTER (NOT dropped),
    count(*) FILTER (dropped),
    coalesce(fsum(people) FILTER (isfinite(people)), 0)
FROM (SELECT dropped, if(dropped, as_count({count}), NULL) AS people FROM kept)
