-- One margin's totals against the finest rows: the first that is wrong, or else the widest gap.
WITH sums AS (
    SELECT
        margin,
        row({cell}) AS cell,
        {bounds}
        fsum(people) AS people,
        count(*) - count(people) AS missing,
        sum(rounding_unit(people, $base)) AS units,
        sum(rounding_unit(people, $base) ** 2) AS squared_units,
        min(row_at) AS row_at
    FROM marked
    WHERE margin IN (0, $margin)
    GROUP BY ALL
),

compared AS (
    SELECT
        total.row_at,
        total.people AS stated,
        total.missing > 0 AS total_is_missing,
        total.units AS total_units,
        total.squared_units AS total_squared_units,
        coalesce(fsum(part.people), 0) AS added,
        coalesce(sum(part.missing), 0) > 0 AS part_is_missing,
        coalesce(sum(part.units), 0) AS part_units,
        coalesce(sum(part.squared_units), 0) AS part_squared_units,
        min(part.row_at) AS part_row_at
    FROM (FROM sums WHERE margin > 0) AS total
    LEFT JOIN (FROM sums WHERE margin = 0) AS part
        ON total.cell IS NOT DISTINCT FROM part.cell AND {within}
    GROUP BY ALL
),

-- Rounding moves a count by up to half its unit, and random rounding to 3 or 5 by all but one
-- person; it may also have removed a row. Over many parts errors cancel, so five standard
-- deviations is the tighter limit.
allowed AS (
    SELECT *, stated - added AS gap, least(
        if($base IN (3, 5), 1 - 0.99 / $base, 0.5)
        * (total_units + part_units + if($base IN (3, 5), $base, 0)),
        2 * sqrt(total_squared_units + part_squared_units)
    ) AS rounding
    FROM compared
),

judged AS (
    SELECT *, CASE
        WHEN total_is_missing THEN part_row_at IS NULL
        WHEN part_is_missing OR $hidden THEN gap <= -rounding AND NOT $signed
        ELSE abs(gap) >= rounding
    END AS wrong
    FROM allowed
)

SELECT
    wrong, row_at, stated, added, part_row_at,
    (SELECT round(max(abs(gap)), 6) FROM judged WHERE NOT (part_is_missing OR total_is_missing)),
    (SELECT fsum(greatest(gap, 0)) FROM judged),
    (SELECT fsum(stated) FROM judged)
FROM judged
ORDER BY wrong DESC, row_at
LIMIT 1
