"""A snapshot of a spatial model, for drawing."""

from dataclasses import dataclass

from lifecycles.arrays import Floats


@dataclass(frozen=True)
class Map:
    """A square from -`reach` to `reach` on both axes, in `unit`, with the hive at its centre."""

    reach: float
    unit: str
    # By row from south to north, and by column from west to east.
    ground: Floats
    ground_label: str
    # For each stage, a row of x and y for each individual.
    positions: dict[str, Floats]
