SELECT cell_of(slot, sex_code(sex), greatest(mother_age, 0), origin) AS cell, total(count) AS count
FROM events JOIN chosen USING (period)
WHERE event = 'births'
GROUP BY slot, sex, greatest(mother_age, 0), origin
