"""Whole persons and confidentiality, in tables that must still add up."""
