"""Fitting the placed rows to the identities of their cohorts."""
