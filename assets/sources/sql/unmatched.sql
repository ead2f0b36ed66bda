-- The values that no row has, and the labels that miss one only by case, accents or spaces.
WITH
labels AS (SELECT DISTINCT {column} AS text FROM cells),
named AS (SELECT unnest($values::VARCHAR[]) AS text)

SELECT
    (SELECT list(text ORDER BY text) FROM named ANTI JOIN labels USING (text)),
    (
        SELECT list(text ORDER BY text)
        FROM labels ANTI JOIN named USING (text)
        WHERE loosely(text) IN (SELECT loosely(text) FROM named)
    )
