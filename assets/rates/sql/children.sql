-- Births move from the child's state to the mother's.
SELECT cell_of(slot, sex, mother_age, unnest([mother, child])) AS cell, unnest([count, -count]) AS count
FROM children JOIN chosen USING (period)
ORDER BY ALL
