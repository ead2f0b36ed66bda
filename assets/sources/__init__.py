"""One asset for each source, built from the accepted versions of its files."""
