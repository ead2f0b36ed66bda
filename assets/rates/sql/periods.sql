CREATE TABLE chosen AS
SELECT unnest($periods::INT[]) AS period, unnest($years::INT[]) AS year,
    unnest(range(len($years::INT[]))) AS slot;
