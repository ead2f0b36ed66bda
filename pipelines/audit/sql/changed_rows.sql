-- Each row that only one of two versions of a table has, or in which a figure differs.
CREATE VIEW changed_rows AS
WITH paired AS (
    SELECT {merged_keys}, a.present AS was, b.present AS is_now, {pairs}
    FROM before AS a FULL JOIN after AS b ON {same_keys}
)
SELECT *, CASE WHEN was IS NULL THEN 'new' WHEN is_now IS NULL THEN 'removed' ELSE 'revised' END AS status
FROM paired
WHERE was IS NULL OR is_now IS NULL OR {any_differs}
