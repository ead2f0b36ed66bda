CREATE VIEW parts AS SELECT * FROM marked WHERE margin = 0
