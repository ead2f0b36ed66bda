"""Assumptions estimated from the past, and simulated paths around them."""
