"""Putting checked tables in front of readers, all at once."""
