"""The commands. They import the pipeline only when called, so that help answers at once."""
