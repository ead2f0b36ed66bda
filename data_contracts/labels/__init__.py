"""All parsing of labels: text as offices write it in, values out. No files and no tables."""
