"""Each study's equations and closed forms, typed from the paper and never generated.

They exist to check the equations that are derived from the model files. Each function takes the
parameters by their catalogue names, and states in the equations' units and the file's order.
"""

from collections.abc import Mapping

Parameters = Mapping[str, float]
