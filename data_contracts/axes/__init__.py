"""A study's years, sexes, ages and places: their labels, their codes, and its partitions."""
