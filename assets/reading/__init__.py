"""From an office's file to rows of counts, each with its line."""
