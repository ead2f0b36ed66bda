"""Exposure, rates and life tables."""
