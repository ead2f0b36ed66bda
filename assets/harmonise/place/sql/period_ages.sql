-- From ages at the start of a row's interval to ages at the start of its period.
UPDATE rows
SET age_from = age_from - back,
    age_to = CASE WHEN age_to = $open THEN age_to ELSE age_to - back END,
    mother_from = CASE WHEN mother_from = absent() THEN mother_from ELSE mother_from - back END,
    mother_to = CASE WHEN mother_from = absent() THEN mother_to ELSE mother_to - back END
FROM (SELECT DISTINCT year AS start, years_in AS back FROM placed WHERE years_in > 0)
WHERE timing = 'start' AND year = start
