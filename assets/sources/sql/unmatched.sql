SELECT unnest($values::VARCHAR[]) EXCEPT SELECT {column} FROM cells ORDER BY 1
