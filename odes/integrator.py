"""One step at a time of LSODA (Petzold 1983), with the dense output of each step."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from odes.terms import Vector

# Older versions of SciPy keep LSODA's state in globals, so two threads must not interleave their
# steps. Whoever makes an LSODA holds this lock until its last step.
LSODA_LOCK = threading.RLock()
# A component with a finer tolerance than this is scaled to be about 1. Otherwise the rounding of
# the large components would swamp it in the linear algebra of a stiff step.
_SCALED_BELOW, _SCALED_TOLERANCE = 1e-24, 1e-16
_STEPS_BETWEEN_CHECKS = 200


Velocity = Callable[[float, Vector], Vector]


class DenseOutput(NamedTuple):
    """The state as a polynomial in (time - centre) / width, with a column for each power."""

    centre: float
    width: float
    coefficients: Vector

    def __call__(self, time: float) -> Vector:
        powers = np.arange(self.coefficients.shape[1])
        return np.asarray(self.coefficients.dot(((time - self.centre) / self.width) ** powers))


class Integrator:
    """Integrates from time 0 to `end`. The caller holds `LSODA_LOCK`."""

    def __init__(
        self,
        velocity: Velocity,
        state: Vector,
        end: float,
        *,
        relative: float,
        absolute: Vector,
        longest_step: float,
    ) -> None:
        self.time, self.state, self.finished = 0.0, state, False
        self._dense: DenseOutput | None = None
        # Powers of two, so that scaling rounds nothing.
        scales = 2.0 ** np.round(np.log2(absolute / _SCALED_TOLERANCE))
        self._scales = scales = np.where(absolute < _SCALED_BELOW, scales, 1.0)

        def scaled_velocity(time: float, scaled: Vector) -> Vector:
            return velocity(time, scaled * scales) / scales

        self._velocity = velocity if (scales == 1).all() else scaled_velocity
        self._relative, self._absolute = relative, absolute / scales
        self._end, self._longest_step, self._typical = end, longest_step, absolute / relative
        self._steps, self._jacobians = 0, 0
        self._solver: Any = self._new_lsoda()

    def step(self) -> bool:
        """Take a step, and return whether the time has advanced."""
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_CHECKS == 0:
            self._restart_if_stiffness_is_missed()
        solver = self._solver
        solver.step()
        if solver.status == "failed" or solver.t == self.time:
            return False
        self.time, self.state = solver.t, solver.y * self._scales
        self.finished, self._dense = solver.status == "finished", None
        return True

    def _restart_if_stiffness_is_missed(self) -> None:
        """Provoke the switch to the stiff method with a step that is too long for the other.

        If LSODA starts where the fast modes have already died away, it may see no sign of them, and
        keep to the tiny steps at which its Adams method is stable.
        """
        solver, before = self._solver, self._jacobians
        self._jacobians, dense = solver.njev, self.dense_output()
        longer = 100 * dense.width
        if solver.njev > before or longer > min(self._end - self.time, self._longest_step):
            return
        curvature = np.abs(dense.coefficients[:, 2:]).sum(axis=1)
        if (curvature < 1e-8 * (np.abs(self.state) + self._typical)).all():
            self._solver, self._jacobians = self._new_lsoda(longer), 0

    def _new_lsoda(self, first_step: float | None = None) -> Any:
        from scipy.integrate import LSODA  # It imports most of SciPy.

        return LSODA(
            self._velocity,
            self.time,
            self.state / self._scales,
            self._end,
            first_step,
            rtol=self._relative,
            atol=self._absolute,
            max_step=self._longest_step,
        )

    def dense_output(self) -> DenseOutput:
        """The interpolant of the last step."""
        if self._dense is None:
            dense = self._solver.dense_output()
            self._dense = DenseOutput(dense.t, dense.h, dense.yh * self._scales[:, None])
        return self._dense
