"""Putting checked tables in front of readers, all at once, and reading them back."""
