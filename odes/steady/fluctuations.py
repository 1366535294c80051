"""Another name for `odes.linear_noise`."""

from odes.linear_noise import standard_deviations

__all__ = ["standard_deviations"]
