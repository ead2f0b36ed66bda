"""The Bayesian movement account of Bryant and Zhang (2017)."""
