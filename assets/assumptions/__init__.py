"""What users supply for life tables and scenarios: files of rates, years and regions."""
