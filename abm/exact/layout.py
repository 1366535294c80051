"""The memory that the generated code and the driver share: a row a quantity, a column a lane."""

LANES = 64
# Lanes in one vector. LLVM splits it on a processor with narrower registers.
WIDTH = 8

# Read by the generated step. A lane stops, unchanged, if its next candidate is later than DUE.
TIME, DUE = 0, 1
# Written by it. EXCESS is the pick less the sure parts, so it is negative unless doubtful.
PROPOSED, EXCESS, CEILING = 2, 3, 4
# Four rows of xoshiro256++ state, as integers.
STREAM = 5
# The window: its end, its length, its doubtful candidates, and the instants in a row before it.
END, SPAN, DOUBTS, INSTANTS = 9, 10, 11, 12
# The lane's replicate, and the next output time that it owes.
OWNER, OUTPUT = 13, 14
# A row for each stage, then a row for each of `Thinning.bounds`.
COUNTS = 15
