"""The `varroa` model, from the four delay equations that its study prints.

The study gives no formula for the season and no dates for the controls, so ours are used. It has
no equation for the mites that are sealed in.
"""

import math
from collections.abc import Sequence
from functools import partial

from odes.published import Parameters
from odes.published.steps import Past, Vector, daily


def brood(t: float, p: Parameters) -> float:
    z = (t % 365 - p["season"] / 2) / (p["season"] / 4)
    bell = (math.exp(-z * z / 2) - math.exp(-2)) / (1 - math.exp(-2))
    return max(0.0, bell) if p["seasonal"] else 1.0


def _framed(t: float, p: Parameters) -> bool:
    starts = (p["frame_first"] + i * p["frame_every"] for i in range(int(p["frames"])))
    return any(0 <= t % 365 - start < p["frame_days"] for start in starts)


def _treated(t: float, p: Parameters) -> bool:
    starts = p["acaricide_first"], p["acaricide_second"]
    due = any(0 <= t % 365 - start < p["acaricide_days"] for start in starts)
    return bool(p["acaricide"]) and t >= p["acaricide_from"] and due


def _derivative(t: float, y: Vector, day: float, past: Past, p: Parameters) -> list[float]:
    """The controls are looked up at `day`, the middle of the day that is being solved."""
    g, framed = brood(t, p), _framed(day, p)
    mu = p["mu_frame"] if framed else p["mu_cold"] + (p["mu_warm"] - p["mu_cold"]) * g
    mu = p["mu_acaricide"] if _treated(day, p) else mu
    Kd = p["cells"] * p["drone_cells"] * g * (p["frame_cells"] if framed else 1)
    Kw = p["cells"] * (1 - p["drone_cells"]) * g
    Id = min(p["frame_share" if framed else "drone_share"] * p["I"] * y[0], Kd)
    Iw = min(p["I"] * y[0] - Id, Kw)
    lag1 = past(t - p["tau_d"])[2] * (1 - p["frame_loss"] * _framed(day - p["tau_d"], p))
    lag2 = past(t - p["tau_w"])[3]
    return [
        -mu * y[0] + (p["rho"] + p["f_d"]) * lag1 + (p["rho"] + p["f_w"]) * lag2 - (Id + Iw),
        -mu * y[1] + (1 - p["rho"]) * (lag1 + lag2),
        Id - y[2],
        Iw - y[3],
    ]


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """y1 to y4 on each day."""
    return daily(partial(_derivative, p=p), start[:4], days)
