-- An origin-destination table may hold several series.
UPDATE rows
SET series = CASE
    WHEN origin = destination THEN 'migration'
    WHEN origin = outside() THEN 'immigration'
    WHEN destination = outside() THEN 'emigration'
    WHEN origin = pool() THEN 'in_migration'
    ELSE 'out_migration'
END
WHERE series = 'migration' AND (origin >= outside() OR destination >= outside())
