"""What a run works on: its stages, its output folder, its scope and its workers."""
