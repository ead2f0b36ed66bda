"""Age: standard schedules, graduation, Lexis triangles, and the cohorts that ages cover."""
