SELECT cell_of(chosen.code, sexes.code, greatest(mother_age, 0) + 1, origin) AS cell, total(count) AS count
FROM events JOIN chosen USING (period) JOIN sexes ON sexes.label = sex
WHERE event = 'births'
GROUP BY chosen.code, sexes.code, greatest(mother_age, 0), origin
