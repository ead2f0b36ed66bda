"""Harmonisation: every source brought to one frame of periods, regions, sexes and cohorts."""
