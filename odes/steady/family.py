"""The interface that equilibria and periodic orbits share, for searches and continuation."""

from abc import ABC, abstractmethod

from lifecycles.model import Model
from odes.steady.balance import Balance, Point
from odes.steady.newton import is_real
from odes.steady.search import Findings, Report, Search
from odes.steady.stability import Stability, stability
from odes.terms import Vector


class Family(ABC):
    """The steady states of a model, as functions of one parameter."""

    model: Model
    # The counts about which to search, and the stages that are not tallies.
    usual: Vector
    kept: list[int]
    # Rows of weights on the stages whose sum stays fixed, and whether each event keeps it.
    laws: Vector
    laws_are_strict = True
    # The least slope of a branch that can be told from none.
    flatness: float
    # At how many values of the parameter a search is affordable.
    searches: int

    @abstractmethod
    def values(self, point: Point) -> Vector:
        """The counts, by stage."""

    @abstractmethod
    def residual(self, point: Point) -> tuple[Vector, Vector]:
        """The function that is zero at a steady state, with its Jacobian by the unknowns."""

    @abstractmethod
    def residual_at_value(self, point: Point, value: float) -> Vector:
        """The residual of the same unknowns, at another value of the parameter."""

    @abstractmethod
    def is_real(self, point: Point) -> bool:
        """Whether a root of the residual is at rest in the model itself."""

    @abstractmethod
    def stability(self, point: Point) -> Stability: ...

    @abstractmethod
    def oscillation(self, point: Point, root: complex) -> str:
        """The kind of bifurcation at which this root, which is not real, crosses over."""

    @abstractmethod
    def search(
        self, value: float = 0.0, effort: float = 1, report: Report | None = None
    ) -> Findings: ...


class Equilibria(Family):
    """The steady states of autonomous equations."""

    flatness = 1e-8
    searches = 9

    def __init__(self, balance: Balance, usual: Vector) -> None:
        self.balance, self.usual = balance, usual
        self.model, self.kept = balance.model, balance.kept
        self.laws, self.laws_are_strict = balance.laws, balance.laws_are_strict

    def values(self, point: Point) -> Vector:
        return self.balance.values(point)[: self.balance.stages]

    def residual(self, point: Point) -> tuple[Vector, Vector]:
        return self.balance.residual(point)

    def residual_at_value(self, point: Point, value: float) -> Vector:
        return self.balance.residual_at_value(point, value)

    def is_real(self, point: Point) -> bool:
        return is_real(self.balance, point)

    def stability(self, point: Point) -> Stability:
        return stability(self.balance, point)

    def oscillation(self, point: Point, root: complex) -> str:
        return "hopf"

    def search(
        self, value: float = 0.0, effort: float = 1, report: Report | None = None
    ) -> Findings:
        return Search(self.balance, self.usual, value, effort).run(report)
