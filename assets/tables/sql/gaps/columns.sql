-- Each region's columns of the accounts, less what its cells say that they must come to.
CREATE TABLE column_gaps AS
WITH wanted AS (
    SELECT year_of(period) AS year, sex, age_name(age) AS age, place_name(region) AS region,
        sum(deaths) AS deaths, sum(closing + opening + births + gained) AS size,
        -- What the table's own entries must come to: survivors, or for moves the net gain.
        sum(CASE WHEN is_movement() THEN closing + lost - opening - births - gained - unattributed
            ELSE closing + lost - unattributed + shortfall END) AS closing
    FROM cells GROUP BY ALL
),
entries AS (
    SELECT year, sex, age, destination AS region, died AS deaths,
        alive - if(is_movement(), died, 0) AS closing
    FROM arriving
    UNION ALL
    SELECT year, sex, age, origin, 0, -moved FROM leaving WHERE is_movement()
),
columns AS (SELECT year, sex, age, region, sum(deaths) AS deaths, sum(closing) AS closing FROM entries GROUP BY ALL)
SELECT year, sex, age, region, columns.deaths - wanted.deaths AS deaths, columns.closing - wanted.closing AS closing,
    size + sum(size) OVER (PARTITION BY year, sex, age) / 100 AS size
FROM wanted LEFT JOIN columns USING (year, sex, age, region)
