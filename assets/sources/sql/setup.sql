SET enable_progress_bar = false;

-- Null for a marker. Adding 0 turns -0 into 0.
CREATE MACRO as_count(text) AS try_cast(replace(text, '−', '-') AS DOUBLE) + 0;

-- What a count may have been rounded to. Offices that round to 10 round large counts more coarsely.
CREATE MACRO rounding_unit(people, base) AS CASE
    WHEN base IN (10, 50) AND abs(people) >= 10000 AND people % 100 = 0 THEN 100
    WHEN base = 10 AND abs(people) >= 10000 AND people % 50 = 0 THEN 50
    ELSE base
END;

CREATE MACRO loosely(text) AS regexp_replace(lower(strip_accents(text)), '[\s\pZ]+', '', 'g');
