"""What every stage shares: its workspace, its stamps, its check and its Dagster asset."""
