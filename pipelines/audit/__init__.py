"""Auditing published results: tracing a figure, comparing two editions, freezing a release."""
