"""The demography: arrays in, arrays out. No files, Dagster or SQL."""
