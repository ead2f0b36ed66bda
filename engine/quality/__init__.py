"""Judging counts: what was to be expected of them, and what would explain a residual."""
