"""A frozen back series: the figures and source rows that a study keeps from a release."""
