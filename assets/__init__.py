"""One sub-package a stage: thin Dagster assets beside the readers, SQL and writers they use."""
