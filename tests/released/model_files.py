"""Probes of what model files mean. The files in models/ stand for users', so they never change."""

from functools import partial

import broodcast as bc
from tests.released.command_line import printed_json
from tests.released.pins import MODELS, Probe

_PROSE = ("title", "source", "about", "equations")


def meaning(file):
    """What `show` says of the file, and what each preset changes."""
    model = bc.load(file)
    facts = {"stages in order": " ".join(model.stages), "starts": dict(model.initial)}
    for key, value in printed_json("show", file).items():
        if key in ("parameters", "stages"):
            facts |= {f"{key}.{name}": _without_prose(entry) for name, entry in value.items()}
        elif key == "transitions":
            # Their effects and clocks are sentences. The ODE and the seeded paths pin those.
            facts[key] = "; ".join(transition["name"] for transition in value)
        elif key not in (*_PROSE, "models"):
            facts[key] = value
    for name in model.presets:
        preset = bc.load(file, preset=name)
        facts[f"preset {name}"] = {"size": preset.size, "until": preset.until}
        for part in ("parameters", "initial", "thresholds"):
            changed = getattr(preset, part).items() - getattr(model, part).items()
            facts[f"preset {name}: {part} changed"] = " ".join(sorted(dict(changed)))
            facts[f"preset {name}: {part}"] = dict(sorted(changed))
    return facts


def _without_prose(entry):
    return {key: value for key, value in entry.items() if key not in _PROSE}


def ode_ends(file):
    """The individuals in each stage and output after at most 30 units of time."""
    model = bc.load(file)
    runs = bc.run(model.replace(until=min(model.until, 30)), engine="ode")
    return {name: float(path[-1]) for name, path in runs.ode.items()}


_FILES = sorted(MODELS.glob("*.toml"))

MEANINGS = {file.stem: Probe(partial(meaning, file)) for file in _FILES}
# A stage that is all but empty holds only the solver's error, so it has an absolute tolerance.
ODE_ENDS = {
    file.stem: Probe(partial(ode_ends, file), relative_tolerance=1e-5, absolute_tolerance=1e-6)
    for file in _FILES
}
