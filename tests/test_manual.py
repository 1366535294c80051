"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("broodcast ")]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=name)
def test_examples_run(page, tmp_path):
    saved = re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    for file, text in saved:
        (tmp_path / file).write_text(text, "utf-8")
    scripts = [f'"{sys.executable}" -m {line}' for line in commands(page)]
    if code := "".join(blocks(page, "python")):
        (tmp_path / "example.py").write_text(code, "utf-8")
        scripts.append(f'"{sys.executable}" -W error example.py')
    for script in scripts:
        done = subprocess.run(
            script,
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, (script, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
