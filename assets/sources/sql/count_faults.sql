-- The first count that cannot be used, if any.
WITH texts AS (
    SELECT {count} AS text, place // $lines AS file, min(place) AS place FROM kept GROUP BY 1, 2
),

-- 1.234 is taken as a decimal only if another count in its file can be nothing else.
judged AS (
    SELECT
        *,
        regexp_full_match(text, '[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?') AS is_number,
        regexp_full_match(text, '[-+−]?[1-9]\d?\d?\.\d\d\d') AS could_be_thousands
    FROM texts
    WHERE NOT list_contains($markers, lower(text))
),

faults AS (
    SELECT place, text, CASE
        WHEN NOT is_number THEN 'not a number'
        WHEN coalesce(abs(as_count(text)) > $most, true) THEN 'too large'
        WHEN as_count(text) < 0 AND NOT $signed THEN 'negative'
        WHEN could_be_thousands AND file NOT IN (
            SELECT file FROM judged WHERE is_number AND contains(text, '.') AND NOT could_be_thousands
        ) THEN 'ambiguous'
    END AS fault
    FROM judged
)

SELECT * FROM faults WHERE fault IS NOT NULL ORDER BY place LIMIT 1
