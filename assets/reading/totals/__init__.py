"""Telling a table's totals from its parts."""
