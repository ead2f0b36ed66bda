"""On the sources' own ages: one count of each flow, with every sex and region known."""
