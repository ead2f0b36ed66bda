"""Running a stage's expectation suite on its stored tables."""
