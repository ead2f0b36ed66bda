-- The totals and known flows of a region that its fitted flows of about this age were made to meet.
SELECT DISTINCT source, cell
FROM fitted_from
WHERE cell IS NOT NULL AND $region IN (origin, destination) AND (sex = $sex OR sex < 0)
    AND year >= $year AND year < $year + $step
    AND age_from < $oldest AND age_to > $youngest
ORDER BY ALL
