"""What must hold at each stage, and its validation by Great Expectations."""
