-- On a date whose stock divides the open group one step up, both parts are kept for balancing.
SELECT parts.key AS part, period::INT AS date, parts.sex,
    (age + (period IN (FROM split_open) AND age_from >= (open_group() + 1) * step())::INT)::INT AS age,
    origin AS region,
    total(count) AS count
FROM placed
JOIN parts ON parts.code = placed.sex AND last_age = least(age + periods() - period, open_group())
WHERE series = 'population'
GROUP BY ALL
ORDER BY ALL
