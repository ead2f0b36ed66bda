CREATE TABLE counted AS SELECT unnest($counted::INT[]) AS date;
CREATE TABLE split_open AS SELECT unnest($split_open::INT[]) AS date;
CREATE TABLE net_ends AS SELECT unnest($periods::INT[]) AS period, unnest($places::INT[]) AS place;
