"""Sources: from an office's files to rows with parsed labels, each with its file and line."""
