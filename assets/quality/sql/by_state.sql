SELECT region % states() AS state, coalesce(total(residual), 0) AS residual,
    coalesce(total_where(opening, residual IS NOT NULL), 0) * step() AS person_years,
    coalesce(total_where(changed_in + changed_out, residual IS NOT NULL), 0) AS changed
FROM balanced
GROUP BY 1
ORDER BY 1
