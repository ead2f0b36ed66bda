-- Wherever a row fixes its cohort, give it its ages at the start of its own interval.
UPDATE rows SET age_from = 0, age_to = $open, triangle = absent() WHERE age_from = absent();
UPDATE rows SET age_to = $open WHERE age_to > $open;

-- Infants' mothers can be placed only by their age at the start or the end.
UPDATE rows SET mother_from = absent(), mother_to = -absent() WHERE timing = 'event';
UPDATE rows SET mother_from = mother_from - years, mother_to = mother_to - years
WHERE timing = 'end' AND mother_from > absent();

UPDATE rows SET timing = 'start', age_from = -years, cohort = absent(), triangle = absent()
WHERE age_to = 0;

UPDATE rows
SET timing = 'start',
    age_from = greatest(year - cohort - widths.width, -years),
    age_to = year - cohort
FROM widths
WHERE rows.source = widths.source AND cohort > absent() AND NOT is_stock(series);

UPDATE rows
SET timing = 'start',
    age_from = CASE WHEN triangle = 1 THEN age_from - years ELSE age_from END,
    age_to = CASE WHEN triangle = 1 THEN age_from ELSE age_to END
WHERE timing = 'event' AND triangle > 0;

UPDATE rows
SET timing = 'start',
    age_from = age_from - years,
    age_to = CASE WHEN age_to = $open THEN age_to ELSE age_to - years END
WHERE timing = 'end';

UPDATE rows SET age_to = least(age_to, $open), age_from = least(age_from, $open - 1)
WHERE cohort > absent();
