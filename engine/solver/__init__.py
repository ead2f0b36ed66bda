"""The table nearest a seed that meets linear constraints: all balancing rests on it."""
