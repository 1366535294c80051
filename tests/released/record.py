"""Pin a release: run `python -m tests.released.record` in a checkout of it.

This writes recorded/VERSION/, with one fact on each line. A file that exists is never rewritten.
First add a probe for each thing that the release adds.
"""

import json

import broodcast as bc
from tests.released.pins import RECORDED
from tests.released.probes import PROBES


def as_json(facts_by_probe):
    blocks = []
    for probe, facts in facts_by_probe.items():
        lines = (f"    {_line(name)}: {_line(value)}" for name, value in facts.items())
        blocks.append(f"  {_line(probe)}: {{\n" + ",\n".join(lines) + "\n  }")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


def _line(value):
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def main():
    folder = RECORDED / bc.__version__
    folder.mkdir(parents=True, exist_ok=True)
    for kind, probes in PROBES.items():
        file = folder / f"{kind}.json"
        if not file.exists():
            facts = {name: probe.facts() for name, probe in probes.items()}
            file.write_text(as_json(facts), encoding="utf-8")
            print(f"Recorded {file} from {bc.__file__}")


if __name__ == "__main__":
    main()
