WITH repeated AS (
    SELECT written, min(place) AS first_place FROM kept GROUP BY written HAVING count(*) > 1
)
SELECT count(*), fsum(as_count({count})), arg_min(first_place, place), min(place)
FROM kept JOIN repeated USING (written)
WHERE place > first_place
