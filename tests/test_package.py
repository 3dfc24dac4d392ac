import subprocess
import sys
import tomllib
from pathlib import Path

import arealfast as af

TESTS = Path(__file__).parent
PYPROJECT = tomllib.loads((TESTS.parent / "pyproject.toml").read_text())
EXTRAS = PYPROJECT["project"]["optional-dependencies"]


def run_python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_import_loads_no_extra_and_nothing_slow():
    loaded = set(run_python("-c", "import sys, arealfast; print(*sys.modules)").split())
    unwanted = {"scipy.stats", "scipy.optimize", "scipy.spatial", "pandas", "libpysal", "shapely"}
    unwanted |= {"geopandas", "formulaic", "matplotlib", "dask", "distributed", "arviz", "tqdm"}
    assert "arealfast" in loaded
    assert loaded & unwanted == set()


def test_the_main_job_needs_only_the_required_dependencies():
    assert run_python(TESTS / "support" / "bare_install.py") == ""


def test_the_version_is_the_distributions():
    assert af.__version__ == PYPROJECT["project"]["version"]


def packages_of(group):
    for entry in PYPROJECT["dependency-groups"][group]:
        yield from [entry] if isinstance(entry, str) else packages_of(entry["include-group"])


def test_every_extra_is_in_all_and_is_installed_for_the_tests():
    names = EXTRAS.keys() - {"all"}
    assert set(EXTRAS["all"][0].removeprefix("arealfast[").removesuffix("]").split(",")) == names
    for name in names:
        assert set(EXTRAS[name]) <= set(packages_of("test"))
