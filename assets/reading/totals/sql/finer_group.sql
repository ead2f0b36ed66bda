-- The first row of the same year with an age group inside this row's.
SELECT min(finer.row_at)
FROM marked AS wide
JOIN marked AS finer
    ON finer.year IS NOT DISTINCT FROM wide.year
    AND finer.{bounds}_from >= wide.{bounds}_from
    AND finer.{bounds}_to <= wide.{bounds}_to
WHERE wide.row_at = $row AND NOT finer.{bounds}_wide
