SELECT sex, origin AS region, greatest(mother_age, 0) AS age, total(count) AS count
FROM events
WHERE event = 'births' AND period = $date
GROUP BY ALL
