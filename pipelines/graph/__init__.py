"""The stages as Dagster assets and jobs, and materialising those that are stale."""
