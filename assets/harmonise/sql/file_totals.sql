SELECT
    coalesce(total(count), 0),
    coalesce(total_where(count, NOT ({in_frame})), 0),
    total_where(abs(count), NOT ({in_frame})),
    count(*) FILTER ({in_frame})
FROM read
