"""What Dagster's daemon and web interface load."""
