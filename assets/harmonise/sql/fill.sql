INSERT INTO rows BY NAME
SELECT * REPLACE (
    ({series}::series[])[series + 1] AS series, (['event', 'start', 'end']::timing[])[timing + 1] AS timing
)
FROM stretch
