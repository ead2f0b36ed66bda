-- Replace each row that `shares` has keys for by its pieces.
CREATE OR REPLACE TEMP TABLE pieces AS
SELECT placed.* REPLACE (
        {changes}
        placed.count * shares.share AS count,
        placed.steps | CASE WHEN shares.share <> 1 OR $always THEN $step ELSE 0 END AS steps
    ),
    placed.count AS whole,
    shares.share
FROM placed JOIN {shares} AS shares ON {keys}
WHERE {where};

DELETE FROM rows WHERE rowid IN (SELECT id FROM pieces) AND NOT $copy;

INSERT INTO rows
SELECT * EXCLUDE (id, period, years_in, age, home, whole, share) FROM pieces WHERE share <> 0;

SELECT source,
    total_where(abs(whole), touched) AS people,
    total(pieces) - CASE WHEN $copy THEN 0 ELSE total(whole) END AS change,
    total(abs(pieces - CASE WHEN $copy THEN 0 ELSE whole END)) AS moved
FROM (
    SELECT source, id, any_value(whole) AS whole, total(count) AS pieces,
        bool_or(share NOT IN (0, 1)) OR $always AS touched
    FROM pieces
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY ALL
