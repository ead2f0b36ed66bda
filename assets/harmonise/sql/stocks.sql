-- On a date whose stock divides the open group one step up, both parts are kept for balancing.
SELECT least(placed.age + periods() - period, open_group()) AS part, period AS date,
    placed.age + (period IN {split_open} AND age_from >= (open_group() + 1) * step())::INT AS age,
    origin AS region, billionths(count) AS people
FROM placed
WHERE series = 'population'::series AND sex = $sex AND part BETWEEN $youngest AND $oldest
