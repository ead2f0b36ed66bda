"""What each column means, and its labels as values."""
