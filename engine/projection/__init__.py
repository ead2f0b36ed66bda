"""Carrying a stock forward under assumed rates."""
