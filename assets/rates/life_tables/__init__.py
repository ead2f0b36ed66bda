"""Life tables, for one region alone and multiregional."""
