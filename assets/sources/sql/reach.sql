-- A row with no figure, which offices write for a year to come, covers nothing.
SELECT list_sort(list(DISTINCT year + years)),
    list_distinct(flatten([list(DISTINCT region), list(DISTINCT origin), list(DISTINCT destination)])),
    list_distinct(list(DISTINCT sex)),
    coalesce(min(age_from), -1),
    coalesce(max(age_to), 1000)
FROM read
WHERE count IS NOT NULL
