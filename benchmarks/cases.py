"""The models that are timed, each with the same process typed again as reactions for the peers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import pi

import broodcast as bc
from lifecycles.loading import from_toml


@dataclass(frozen=True)
class Reaction:
    """A number is a mass-action constant, every peer's fast path. Text is the whole flow.

    The text has arithmetic, comparisons, `t`, `exp` and `sin`, and reads counts of individuals.
    """

    rate: float | str
    takes: tuple[str, ...] = ()
    makes: tuple[str, ...] = ()
    # Whether a negative flow runs backwards.
    reversible: bool = False


@dataclass(frozen=True)
class Case:
    """Every side records each stage at each whole time, up to the model's `until`."""

    model: bc.Model
    # Empty if the model has a fixed delay, which no reaction can say.
    reactions: tuple[Reaction, ...]
    # In one timed call of ours.
    replicates: int
    # If a rate varies with time, the same model with that rate held constant.
    steady: bc.Model | None = None


def _reaction(rate: float | str, takes: str = "", makes: str = "") -> Reaction:
    return Reaction(rate, tuple(takes.split()), tuple(makes.split()))


def _edited(name: str, old: str, new: str) -> bc.Model:
    text = bc.load(name).to_toml()
    if text.count(old) != 1:
        raise ValueError(f"{name} does not have {old!r} exactly once")
    return from_toml(text.replace(old, new))


def casebearer() -> Case:
    model = bc.load("casebearer")
    p = model.parameters
    reactions = (
        _reaction(f"{p['b']} * A * (1 - E / {p['k_E']})", "", "E"),
        _reaction(p["s_E"], "E", "LO"),
        _reaction(p["s_LO"], "LO", "LI damage damage damage"),
        _reaction(p["s_LI"], "LI", "P"),
        _reaction(p["s_P"], "P", "A"),
        *(_reaction(p[f"mu_{stage}"], stage) for stage in ("E", "LO", "LI", "P", "A")),
    )
    return Case(model, reactions, 1024)


def khoury(season: str = "") -> Case:
    model = bc.load("khoury-2011")
    p = model.parameters
    # Recruitment stays positive from this start, so the peers are spared the reverse reaction.
    reactions = (
        _reaction(f"{season}{p['L']} * (H + F) / ({p['w']} + H + F)", "", "H"),
        _reaction(f"H * ({p['alpha']} - {p['sigma']} * F / (H + F))", "H", "F"),
        _reaction(p["m"], "F"),
    )
    return Case(model, reactions, 256)


def foulbrood() -> Case:
    model = bc.load("foulbrood")
    p = model.parameters
    # The 1e-9 makes 0/0 come to 0 in a dead colony, as it does in our engines.
    everyone, larvae = "(LS + LI + B + 0.000000001)", "(LS + LI + 0.000000001)"
    maturation = f"LS * ({p['alpha']} - {p['sigma']} * B / {everyone})"
    reactions = (
        _reaction(f"{p['Q']} * (LS + B) / {everyone}", "", "LS"),
        Reaction(maturation, ("LS",), ("B",), reversible=True),
        _reaction(f"{p['tau']} * LS * B * LI / {larvae}", "LS", "LI"),
        _reaction(f"{p['c']} * LI * B / {everyone}", "LI"),
        _reaction(p["mu"], "B"),
    )
    return Case(model, reactions, 256)


def honey(size: float = 100, replicates: int = 8192, until: int = 100, season: str = "") -> Case:
    model = bc.load("honey").replace(size=size, until=until)
    p = model.parameters
    reactions = (
        _reaction(f"{season}{p['beta'] * size} * T / (T + {p['nu'] * size})", "", "B"),
        _reaction(p["omega"], "B", "T"),
        _reaction(p["mu_B"], "B"),
        _reaction(p["mu_T"] + p["sigma"], "T"),
        _reaction(f"{p['rho'] * size} * T / (T + {p['u'] * size})", "", "M"),
        _reaction(p["alpha"], "M"),
        _reaction(p["delta"] / size, "M T", "T"),
    )
    return Case(model, reactions, replicates)


def _seasonal(make: Callable[..., Case], laying: str, period: int) -> Case:
    season = f"(1 + 0.5 * sin({2 * pi / period} * t)) * "
    case = make(season=season)
    return replace(case, model=_edited(case.model.name, laying, season + laying), steady=case.model)


def sprayed() -> Case:
    plain, strength = casebearer(), 0.5
    p = plain.model.parameters
    start, end = p["a"], p["a"] + p["d"]
    window = f"(t >= {start}) * (t <= {end})"
    spray = f"LO * {strength} * exp({p['c'] / p['d']} * ({start} - t)) * {window}"
    return Case(
        plain.model.replace(parameters={"k": strength}),
        (*plain.reactions, _reaction(spray, "LO")),
        plain.replicates,
        _edited("casebearer", "nu + spray", "nu").replace(parameters={"nu": strength / 5}),
    )


def patches(number: int = 100) -> Case:
    """A ring of patches with five transitions each."""
    names = [f"N{i}" for i in range(number)]
    transitions, reactions = [], []
    for i, here in enumerate(names):
        transitions += [
            f'{{ to = "{here}", rate = 2 }}',
            f'{{ to = "{here}", rate = "0.3 * {here}" }}',
            f'{{ from = "{here}", each = 0.4 }}',
        ]
        reactions += [_reaction(2.0, "", here), _reaction(0.3, here, f"{here} {here}")]
        reactions.append(_reaction(0.4, here))
        for there, hazard in ((names[i - 1], 0.1), (names[(i + 1) % number], 0.2)):
            transitions.append(f'{{ from = "{here}", to = "{there}", each = {hazard} }}')
            reactions.append(_reaction(hazard, here, there))
    stages = ", ".join(f"{name} = {5 + 7 * i % 30}" for i, name in enumerate(names))
    model = from_toml(
        f'name = "patches"\nuntil = 20\nstages = {{ {stages} }}\n'
        f"transitions = [{', '.join(transitions)}]"
    )
    return Case(model, tuple(reactions), 128)


def ramp() -> Case:
    """Arrivals at a rate that rises from zero. A simulator that freezes rates has too few."""
    model = from_toml(
        'name = "ramp"\nuntil = 4\nstages = { N = 0 }\ntransitions = [{ to = "N", rate = "2 * t" }]'
    )
    return Case(model, (_reaction("2 * t", "", "N"),), 4096)


CASES: dict[str, Callable[[], Case]] = {
    "casebearer": casebearer,
    "khoury-2011": khoury,
    "foulbrood": foulbrood,
    "honey": honey,
    "honey, size 10": lambda: honey(10, 32_768),
    "honey, size 100,000": lambda: honey(100_000, 64, until=20),
    "honey, one replicate": lambda: honey(replicates=1),
    "khoury-2011, one replicate": lambda: replace(khoury(), replicates=1),
    "500 transitions": patches,
    "honey, seasonal": lambda: _seasonal(honey, "beta * T / (T + nu)", 52),
    "khoury-2011, seasonal": lambda: _seasonal(khoury, "L * N / (w + N)", 365),
    "casebearer, sprayed": sprayed,
    "khoury-2013, a delay": lambda: Case(bc.load("khoury-2013").replace(until=50), (), 64),
    "varroa, delays and seasons": lambda: Case(bc.load("varroa").replace(until=365), (), 256),
}
