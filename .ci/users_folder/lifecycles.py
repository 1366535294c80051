"""A user's own module, named like one of Broodcast's private packages, as are three beside it."""

BIRTH, DEATH = 0.1, 0.15
