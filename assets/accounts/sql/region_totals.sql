-- Each cell of an account with the totals of its flows. A migrant counts whether or not they survive.
CREATE VIEW {name} AS
WITH arrivals AS (
    SELECT part, period, age, mother_age, destination AS region,
        total_where(migrants + non_surviving, origin <> outside()) AS in_migration,
        total_where(migrants + non_surviving, origin = outside()) AS immigration,
        total(non_surviving) AS died_on_arrival
    FROM {flows} GROUP BY ALL
),
departures AS (
    SELECT part, period, age, mother_age, origin AS region,
        total_where(migrants + non_surviving, destination <> outside()) AS out_migration,
        total_where(migrants + non_surviving, destination = outside()) AS emigration
    FROM {flows} GROUP BY ALL
)
SELECT {cells}.*,
    coalesce(in_migration, 0) AS in_migration,
    coalesce(out_migration, 0) AS out_migration,
    coalesce(immigration, 0) AS immigration,
    coalesce(emigration, 0) AS emigration,
    coalesce(died_on_arrival, 0) AS died_on_arrival
FROM {cells}
LEFT JOIN arrivals USING (part, period, age, mother_age, region)
LEFT JOIN departures USING (part, period, age, mother_age, region)
