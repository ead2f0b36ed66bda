SELECT {cell}, timing, $source AS source, $series AS series, {origin} AS origin,
    {destination} AS destination, greatest(count, 0) AS count, $step AS steps
FROM implied
