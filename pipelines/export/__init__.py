"""Published tables on their way out: formats, filters, whole persons and disclosure control."""
