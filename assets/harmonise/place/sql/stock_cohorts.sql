UPDATE rows
SET age_from = least(greatest(year - cohort - width, 0), $open - 1),
    age_to = least(year - cohort, $open)
FROM widths
WHERE rows.source = widths.source AND is_stock(series) AND cohort > absent()
    AND age_from = absent()
