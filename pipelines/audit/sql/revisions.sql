-- What changed between two editions' components, by region, year and component.
WITH long AS (
    UNPIVOT (
        SELECT * EXCLUDE (cohort), -1 AS side FROM before UNION ALL BY NAME
        SELECT * EXCLUDE (cohort), 1 AS side FROM after
    )
    ON {components} INTO NAME component VALUE people
),
cells AS (
    SELECT region, year, component, sex, age,
        coalesce(max(people) FILTER (side = -1), 0) AS before,
        coalesce(max(people) FILTER (side = 1), 0) AS after
    FROM long
    GROUP BY ALL
)
SELECT region, year, component, total(before) AS before, total(after) AS after,
    round(total(cells.after - cells.before), 6) AS change,
    round(total(abs(cells.after - cells.before)), 6) AS gross_change
FROM cells
GROUP BY region, year, component
HAVING max(abs(cells.after - cells.before)) > 1e-5
ORDER BY region, year, list_position($order, component)
