"""`source_quality` and `quality`: judging the sources, and then the results."""
