"""How a count differs from the number of individuals that are really there."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlog1py

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, located, quoted, unknown
from lifecycles.format.typed_numbers import read_number

KINDS = ("poisson", "normal", "binomial")
# No mean is taken to be less, so that a count where the equations have nobody is merely unlikely.
_LEAST_MEAN = 1e-9
# Rounding a number at random to a whole one adds this variance, on average.
_ROUNDING = 1 / 6


@dataclass(frozen=True)
class Noise:
    kind: str
    # By column: the share that is counted, or for normal noise its standard deviation, if known.
    values: Mapping[str, float]

    @property
    def text(self) -> str:
        """The noise, written as the option takes it."""
        if not self.values:
            return self.kind
        if len(same := set(self.values.values())) == 1:
            return f"{self.kind}:{same.pop():.15g}"
        return f"{self.kind}:" + ",".join(f"{s}={value:.15g}" for s, value in self.values.items())

    @property
    def scale_is_unknown(self) -> bool:
        return self.kind == "normal" and not self.values

    def of(self, columns: Sequence[str]) -> "Scatter":
        """For counts that come from these columns, one each."""
        values = np.array([self.values.get(column, 1.0) for column in columns])
        ones = np.ones(len(columns))
        return Scatter(self.kind, *((ones, values) if self.kind == "normal" else (values, ones)))


@dataclass(frozen=True)
class Scatter:
    """The noise of each of some counts. `there` is the number that is there to be counted."""

    kind: str
    share: Floats
    sd: Floats

    def draw(self, predicted: Floats, random: np.random.Generator) -> Floats:
        if self.kind == "normal":
            return random.normal(predicted, self.sd)
        if self.kind == "poisson":
            return random.poisson(self.share * predicted).astype(float)
        whole = np.floor(predicted + random.random(predicted.shape)).astype(np.int64)
        return random.binomial(whole, self.share).astype(float)

    def variance(self, predicted: Floats) -> Floats:
        if self.kind == "normal":
            return self.sd**2 + 0 * predicted
        mean = self.share * predicted + _LEAST_MEAN
        if self.kind == "poisson":
            return mean
        weight, shift = self._binomial
        return 1 / (1 / mean + weight / (mean + shift))

    def residuals(self, counts: Floats, predicted: Floats) -> Floats:
        """Their squares sum to the deviance, which is twice the log-likelihood that is lost."""
        if self.kind == "normal":
            return (counts - predicted) / self.sd
        mean = self.share * predicted + _LEAST_MEAN
        deviance = _poisson_deviance(counts, mean)
        if self.kind == "binomial":
            weight, shift = self._binomial
            deviance += weight * _poisson_deviance(counts + shift, mean + shift)
        return np.asarray(np.sign(counts - mean) * np.sqrt(deviance))

    @property
    def _binomial(self) -> tuple[Floats, Floats]:
        """The terms of Wedderburn's quasi-likelihood for a binomial about a number m.

        Its variance is m P (1 - P), plus P^2 m / (1 + 6 m) for rounding m. The binomial's own
        likelihood would jump with each whole m, and be nil wherever a count is more than m.
        """
        weight = self.share / np.maximum(1 - self.share, 1e-6)
        return weight, _ROUNDING * weight


def _poisson_deviance(counts: Floats, mean: Floats) -> Floats:
    # Clipped, because a count that is tiny beside its mean would round to the logarithm of 0.
    excess = np.maximum((counts - mean) / mean, 1e-15 - 1)
    return np.asarray(2 * np.maximum(xlog1py(counts, excess) - (counts - mean), 0))


def read_noise(text: str, columns: Sequence[str], known: Sequence[str]) -> Noise:
    """As in poisson, normal:40, binomial:0.8 or binomial:LS=0.85,LI=0.8.

    Any of the `known` names may be given a value, and each of the `columns` must be.
    """
    with located("`noise`"):
        kind, colon, rest = (p.strip() for p in unicodedata.normalize("NFC", text).partition(":"))
        if (kind := kind.lower()) not in KINDS:
            raise BroodcastError(unknown("noise", kind, KINDS))
        if not rest and (colon or kind == "binomial"):
            what = "the standard deviation" if kind == "normal" else "the share that is counted"
            raise BroodcastError(f"give {what}, as in {kind}:0.8 or {kind}:{columns[0]}=0.8")
        if not rest:
            return Noise(kind, {})
        given = _by_name(rest, known) if "=" in rest else dict.fromkeys(columns, read_number(rest))
        for column in columns:
            if column not in given:
                raise BroodcastError(f"{quoted(text)} gives no value for {column}")
            if not 0 < given[column] <= (math.inf if kind == "normal" else 1):
                what = "positive" if kind == "normal" else "a share above 0 and at most 1"
                raise BroodcastError(f"the value must be {what}, not {given[column]:g}")
    return Noise(kind, {column: given[column] for column in columns})


def _by_name(text: str, known: Sequence[str]) -> dict[str, float]:
    given: dict[str, float] = {}
    # A comma that no name follows is a decimal one.
    for part in re.split(r"[,;](?=[^,;]*=)", text):
        name, _, value = (piece.strip() for piece in part.partition("="))
        if name not in known:
            raise BroodcastError(unknown("stage", name, known))
        if name in given:
            raise BroodcastError(f"{name} is named twice")
        given[name] = read_number(value)
    return given
