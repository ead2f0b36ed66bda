-- `margin` has a bit for each dimension that the row is a total over, so the parts have 0.
CREATE TABLE marked AS SELECT *, {margin} AS margin FROM parsed
