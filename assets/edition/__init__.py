"""What a run has published: its manifest, its tables and the archive of its inputs."""
