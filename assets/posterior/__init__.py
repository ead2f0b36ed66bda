"""The Bayesian movement account, as a stage."""
