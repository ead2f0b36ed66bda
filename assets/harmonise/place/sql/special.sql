CREATE TABLE special AS
SELECT period::INT AS date, sex, age::INT AS age, origin AS region, total(count) AS count
FROM placed WHERE {has_any} AND series = 'special_population' GROUP BY ALL
