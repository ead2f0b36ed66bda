"""Numbers that the compiled kernels share with the code around them."""

MODELS = ("exact", "round3", "poisson", "poisson-binomial", "normal", "t")
EXACT, ROUND3, POISSON, POISSON_BINOMIAL = range(4)
LARGEST_SMALL = 50  # above this datum, the Poisson-binomial is taken to be normal
TABULATED = 256  # true counts for which a small datum's probability is tabulated
NET_UNIT = 0.01  # a net flow's effects are in persons for each 100 person-years
NET_FLOOR = 0.5  # of its variance; above this the integer normal's constant is the normal's
WALL = 1e9  # the penalty for each person squared, where the data rule an account out
BOTH = 2  # beside a group's lower and upper variable, their sum
UNBOUNDED = 2**50
COUNTS, TRIANGLES, DATA, RATES = range(4)  # the sorts of term that a move changes
