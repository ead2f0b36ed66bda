"""The HTML report of a run, and its charts for notebooks and Dagster."""
