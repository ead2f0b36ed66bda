SELECT {column} FROM kept WHERE place = $place
