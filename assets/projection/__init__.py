"""Projecting the last stock at the last period's rates."""
