"""Projections: each scenario of the study, from a stock and assumptions."""
