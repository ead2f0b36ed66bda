SELECT
    coalesce(total(count), 0),
    coalesce(total_where(count, NOT ({in_frame})), 0),
    total_where(abs(count), NOT ({used})),
    count(*) FILTER ({in_frame})
FROM read
