-- What a count may have been rounded to. Offices that round to 10 round large counts more coarsely.
CREATE MACRO rounding_unit(people, base) AS CASE
    WHEN base IN (10, 50) AND abs(people) >= 10000 AND people % 100 = 0 THEN 100
    WHEN base = 10 AND abs(people) >= 10000 AND people % 50 = 0 THEN 50
    ELSE base
END;
