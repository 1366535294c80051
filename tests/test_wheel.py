"""The build hook rewrites imports truly, and every way of building gives the same one package."""

import ast
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from hatch_build import PRIVATE, NestingError, nest_packages, rewrite_imports

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("source", "rewritten"),
    [
        ("from abm import streams", "from @abm import streams"),
        ("from odes.a.b import (\n    c,\n    d,\n)", "from @odes.a.b import (\n    c,\n    d,\n)"),
        ("from \\\n    abm.a import b", "from \\\n    @abm.a import b"),
        ("import experiments.a as b", "import @experiments.a as b"),
        ("import os, abm, odes as o", "import os, @abm as abm, @odes as o"),
        ("def f():\n    from abm.a import b", "def f():\n    from @abm.a import b"),
        ("μ = 'é'; from lifecycles import a", "μ = 'é'; from @lifecycles import a"),
        ("# \f \u2028\nfrom abm import a", "# \f \u2028\nfrom @abm import a"),
    ],
)
def test_private_imports_are_nested(source, rewritten):
    assert rewrite_imports(source, "a.py") == rewritten.replace("@", "broodcast._private.")


@pytest.mark.parametrize(
    "source",
    [
        "from .abm import a",
        "from . import odes",
        "from broodcast.abm import experiments",
        "import abmx, odes_too.a",
        "# from abm import a",
        '"""abm.thinning has the method."""',
        "say('These come from experiments on bees, and not from other experiments.')",
        "import_module(f'.programs.{name}', __package__)",
        "folder = Path(__file__).parents[1] / 'abm'",
    ],
)
def test_all_else_is_left_alone(source):
    assert rewrite_imports(source, "a.py") == source


@pytest.mark.parametrize(
    "line",
    [
        "import abm.exact",
        "import_module('abm.exact')",
        "import_module(f'odes.programs.{name}')",
        "import_module(f'odes.{name}')",
        "importlib.import_module('odes')",
        "resources.files('lifecycles')",
        "HOMES = {'load': 'lifecycles.loading'}",
        "run([python, '-c', 'from abm.own import work; work()'])",
        "exec('import experiments')",
    ],
)
def test_what_cannot_be_rewritten_is_refused_by_line(line):
    with pytest.raises(NestingError, match=r"^abm/a\.py, line 2: "):
        rewrite_imports(f"import os\n{line}\n", "abm/a.py")


@pytest.fixture
def small_repository(tmp_path):
    for package in ("broodcast", *PRIVATE):
        (tmp_path / "repository" / package).mkdir(parents=True)
    return tmp_path / "repository"


def test_stubs_are_rewritten_data_is_copied_and_bytecode_is_left_out(small_repository, tmp_path):
    for name in ("broodcast/a.pyi", "odes/a.txt", "abm/__pycache__/a.pyc", "abm/.a.py.swp"):
        (small_repository / name).parent.mkdir(exist_ok=True)
        (small_repository / name).write_text("from abm import a\n")
    nest_packages(small_repository, tmp_path / "nested")
    package = tmp_path / "nested" / "broodcast"
    files = {file.relative_to(package).as_posix() for file in package.rglob("*.*")}
    assert files == {"a.pyi", "_private/__init__.py", "_private/odes/a.txt"}
    assert (package / "a.pyi").read_text() == "from broodcast._private.abm import a\n"
    assert (package / "_private/odes/a.txt").read_text() == "from abm import a\n"


def build(kind, source, folder):
    """Call the build backend as pip does, and return the path of what it made."""
    code = f"from hatchling import build; print(build.build_{kind}({str(folder)!r}))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=source, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return folder / done.stdout.strip()


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def without_metadata(files):
    return {name: data for name, data in files.items() if ".dist-info/" not in name}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build("wheel", ROOT, tmp_path_factory.mktemp("wheel"))


def test_a_fault_stops_the_build(small_repository, tmp_path):
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE"):
        (small_repository / name).write_bytes((ROOT / name).read_bytes())
    (small_repository / "odes" / "a.py").write_text("import odes.b\n")
    with pytest.raises(RuntimeError, match=r"odes/a\.py, line 1: `import odes\.b`"):
        build("wheel", small_repository, tmp_path / "built")


def test_the_wheel_has_every_file_under_one_name_and_every_line_in_its_place(wheel):
    expected = {}
    for package in ("broodcast", *PRIVATE):
        prefix = "broodcast/_private/" if package in PRIVATE else ""
        for file in (ROOT / package).rglob("[!.]*"):
            if file.is_file() and "__pycache__" not in file.parts:
                expected[prefix + file.relative_to(ROOT).as_posix()] = file.read_bytes()
    found = without_metadata(contents(wheel))
    assert set(found) == {*expected, "broodcast/_private/__init__.py"}
    for name, original in expected.items():
        restored = re.sub(rb"broodcast\._private\.(?:(\w+) as \1\b)?", rb"\1", found[name])
        assert restored.splitlines() == original.splitlines(), name


def test_no_module_of_the_wheel_imports_a_private_top_level_name(wheel):
    imported = set()
    for name, source in contents(wheel).items():
        if name.endswith((".py", ".pyi")):
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Import):
                    imported.update(alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and node.level == 0:
                    imported.add(node.module)
    assert {module.partition(".")[0] for module in imported} & {"numpy", *PRIVATE} == {"numpy"}


def test_the_wheel_runs_beside_a_users_modules_of_the_same_names(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    for name in PRIVATE:
        (tmp_path / f"{name}.py").write_text("OWNER = 'user'\n")
    script = (
        "import abm, experiments, lifecycles, odes, broodcast as bc\n"
        "public = [getattr(bc, name) for name in bc.__all__]\n"
        "runs = bc.run(bc.load('honey').replace(until=2), engine='agents', replicates=2, seed=1)\n"
        "print(len(runs.paths), abm.OWNER, bc.__file__)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.stdout == f"2 user {tmp_path / 'broodcast' / '__init__.py'}\n", done.stderr


def test_the_sdist_builds_the_same_wheel(wheel, tmp_path):
    with tarfile.open(build("sdist", ROOT, tmp_path)) as archive:
        archive.extractall(tmp_path / "unpacked", filter="data")
    [source] = (tmp_path / "unpacked").iterdir()
    assert contents(build("wheel", source, tmp_path)) == contents(wheel)


def test_an_editable_install_is_only_a_path_to_the_repository(tmp_path):
    [(name, path)] = without_metadata(contents(build("editable", ROOT, tmp_path))).items()
    assert name.endswith(".pth")
    assert Path(path.decode()) == ROOT
