-- `written` stands for a row's labels before any recoding, which may merge rows on purpose.
CREATE TABLE kept AS
SELECT *, {constants} hash({labels}) AS written, {dropped} AS dropped
FROM cells
WHERE {wanted}
