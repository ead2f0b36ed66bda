CREATE VIEW parsed AS
SELECT kept.*, {fields}, as_count({count}) AS people
FROM kept
{joins}
