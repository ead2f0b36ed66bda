-- Deaths of the two youngest cohorts by what their source's row says: that they were before the
-- first birthday, or nothing either way.
SELECT cell_of(period, piece.sex, -1, piece.origin) AS cell,
    coalesce(total_where(piece.count, $at_event AND age_to <= 1), 0) AS infants,
    coalesce(total_where(piece.count, NOT $at_event OR coalesce(age_from < 1 AND age_to > 1, true)), 0) AS untold
FROM lineage AS piece JOIN source_rows ON file_row_number = piece.cell
WHERE piece.source = $source AND piece.age <= 0
GROUP BY period, piece.sex, piece.origin
