SELECT method, basis, year, sex, origin, len(alive) AS cells, 1e5 AS size,
    list_max(list_transform(alive, lambda people, age: people - alive[greatest(age - 1, 1)])) AS gap
FROM lives
