"""From the sources' own ages to the frame's cohorts."""
