"""The casebearer with uniform stage durations, as renewal equations on a lattice of times."""

import numpy as np


def damage(p, pupae, per_day=24, fresh=False, days=70):
    """The nuts damaged by the end. With `fresh`, the founders have only just pupated."""
    h, steps = 1 / per_day, days * per_day
    t = h * (np.arange(steps) + 0.5)
    lags = h * np.arange(steps)

    def staying(stage, time):
        low, high = p[f"{stage}_min"], p[f"{stage}_max"]
        return np.clip((high - time) / (high - low), 0, 1)

    def leaving(stage):
        return staying(stage, lags - h / 2) - staying(stage, lags + h / 2)

    lives = {s: p[f"s_{s}"] / (p[f"s_{s}"] + p[f"mu_{s}"]) for s in ("E", "LO", "LI", "P")}
    out = {s: leaving(s) * lives[s] for s in lives}
    # Half of those who come in a step are there in the middle of it.
    here = np.where(lags > 0, 1, 0.5)
    eggs_left = here * staying("E", lags) * lives["E"] ** np.minimum(lags / p["E_min"], 1)
    moths_left = here * staying("A", lags)
    since = np.clip(t - p["a"], 0, p["d"])
    dose = p["nu"] * t + p["k"] * p["d"] / p["c"] * (1 - np.exp(-p["c"] * since / p["d"]))
    founders = staying("P", t) * h / ((p["P_min"] + p["P_max"]) / 2)
    if fresh:
        founders = staying("P", t - h / 2) - staying("P", t + h / 2)
    laying = p["b"] / p["mu_A"] / ((p["A_min"] + p["A_max"]) / 2)

    laid, hatched, bored, pupated, emerged = np.zeros((5, steps))
    for n in range(steps):
        past = slice(n, None, -1)
        hatched[n] = laid[past] @ out["E"][: n + 1]
        bored[n] = (hatched[past] * np.exp(dose[past] - dose[n])) @ out["LO"][: n + 1]
        pupated[n] = bored[past] @ out["LI"][: n + 1]
        emerged[n] = pupated[past] @ out["P"][: n + 1] + pupae * lives["P"] * founders[n]
        most = h * laying * (emerged[past] @ moths_left[: n + 1])
        eggs = laid[past] @ eggs_left[: n + 1]
        laid[n] = most * (1 - eggs / p["k_E"]) / (1 + most / (2 * p["k_E"]))
    return 3 * bored.sum()
