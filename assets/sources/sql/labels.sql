SELECT min(place) AS first_place, {columns} FROM kept GROUP BY ALL ORDER BY first_place
