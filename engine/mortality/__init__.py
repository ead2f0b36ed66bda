"""One model of mortality, for wherever deaths are too few to speak for themselves."""
