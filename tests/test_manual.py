"""The manual's examples and the notebook run, its links and paths exist, and its site builds."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import broodcast as bc
from broodcast.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MOST_REPLICATES = 16
SLOW_PAGES = ("tutorial", "threats")
SOURCE_PATH = re.compile(
    r"`((?:\.ci|abm|benchmarks|broodcast|docs|experiments|lifecycles|odes|pages|tests)/[\w./-]*)`"
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("broodcast ")]


def links(page):
    return re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))


def name(page):
    return str(page.relative_to(ROOT))


def shortened(example):
    """Splitting has a least number of its own."""
    if "splitting" in example:
        return example
    return re.sub(
        r"(replicates[ =])([\d_]+)",
        lambda found: f"{found[1]}{min(int(found[2]), MOST_REPLICATES)}",
        example,
    )


@pytest.fixture
def run_python(tmp_path, monkeypatch):
    def run(code):
        Path("example.py").write_text(shortened(code), "utf-8")
        runpy.run_path("example.py", run_name="__main__")

    monkeypatch.chdir(tmp_path)
    yield run
    pyplot.close("all")


EXAMPLES = [
    pytest.param(page, id=name(page), marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else [])
    for page in PAGES
    if commands(page) or blocks(page, "python")
]


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, run_python):
    """In this process, which saves seconds on each. `.ci/run` runs the README's from a shell."""
    saved = re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    for file, text in saved:
        Path(file).write_text(text, "utf-8")
    for line in commands(page):
        typed, _, target = shortened(line).partition(" > ")
        done = CliRunner().invoke(app, shlex.split(typed)[1:], catch_exceptions=False)
        assert (done.exit_code, bool(done.stdout)) == (0, True), (line, done.output)
        if target:
            Path(target).write_bytes(done.stdout_bytes)
    run_python("".join(blocks(page, "python")))


def test_the_notebook_runs(run_python):
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", 4)
    nbformat.validate(notebook)
    run_python("\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code"))
    assert len(pyplot.get_fignums()) == 3


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    assert [target for target in links(page) if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_source_paths_exist(page):
    """A path with a word in capitals, such as NAME, stands for a file that the reader will add."""
    paths = SOURCE_PATH.findall(page.read_text("utf-8"))
    named = [path for path in paths if not re.search("[A-Z]{2}", path)]
    assert [path for path in named if not (ROOT / path).exists()] == []


@pytest.mark.parametrize(
    ("page", "method", "authors"),
    [
        ("exact-simulation", "direct method", "Gillespie"),
        ("tau-leaping", "tau selection", "Cao, Gillespie and Petzold"),
        ("first-passage", "finite state projection", "Munsky and Khammash"),
    ],
)
def test_a_method_leads_to_a_module_that_cites_it(page, method, authors):
    def cites(file):
        text = " ".join(file.read_text("utf-8").split())
        return method in text.lower() and authors in text

    page = ROOT / "docs" / "methods" / f"{page}.md"
    modules = [ROOT / path for path in SOURCE_PATH.findall(page.read_text("utf-8"))]
    assert cites(page)
    assert any(cites(module) for module in modules if module.is_file())


def test_the_index_lists_every_page_and_every_model_has_one():
    index = ROOT / "docs" / "index.md"
    listed = {index.parent / target for target in links(index)}
    assert listed >= set(PAGES[1:]) - {index}
    assert listed >= {index.parent / "models" / f"{model}.md" for model in bc.models()}


def test_the_site_builds_with_every_public_name(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "api.html").read_text("utf-8")
    assert [public for public in bc.__all__ if f'id="broodcast.{public}"' not in reference] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {bc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
