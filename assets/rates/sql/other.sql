SELECT cell_of(slot, sex, age, region) AS cell, if(series = 'other_loss', -count, count) AS count
FROM counted_parts JOIN chosen USING (period)
WHERE list_contains($series, series) AND list_contains($sources::INT[], source)
ORDER BY ALL
