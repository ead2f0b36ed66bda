"""Files and DuckDB, with no knowledge of stages."""
