"""Fitting estimated shares, and counts with stated errors, to the identities of all cohorts."""
