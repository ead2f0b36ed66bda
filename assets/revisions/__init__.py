"""Versions of the input files: kept by hash, and mixed when a rerun takes in only some rows."""
