-- Each with the number of labels in the whole column.
WITH labels AS (SELECT DISTINCT {column} AS label FROM kept)
SELECT label, (SELECT count(*) FROM labels) FROM labels WHERE regexp_matches(label, $hint)
