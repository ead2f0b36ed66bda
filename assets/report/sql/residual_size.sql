SELECT total(residual) AS net, total(abs(residual)) AS gross,
    1000 * gross / nullif(total_where(closing, residual IS NOT NULL), 0) AS per_thousand,
    total(abs(unattributed)) AS unattributed
FROM components
