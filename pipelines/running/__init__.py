"""Running a study, and telling its office when that fails."""
