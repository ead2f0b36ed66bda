"""Estimating and balancing the accounts of each sex and cohort."""
