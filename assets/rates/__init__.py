"""Rates and probabilities from the balanced accounts."""
