"""A run's results as Python users get them: tables, a summary and charts."""
