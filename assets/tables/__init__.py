"""The published tables that are read straight from the balanced accounts."""
