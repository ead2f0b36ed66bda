WITH before AS (SELECT year, region, total(count) AS people FROM released GROUP BY ALL),
after AS (SELECT year, region, total(count) AS people FROM population GROUP BY ALL)
SELECT year, region, before.people, after.people
FROM before JOIN after USING (year, region)
WHERE abs(after.people - before.people) > $limit * before.people + 1e-3
ORDER BY ALL
