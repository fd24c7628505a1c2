"""An installed Crossway has all that a clone has."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def normalised(requirement):
    return re.sub("[_.]", "-", re.match(r"[\w.-]+", requirement)[0].lower())


def test_every_source_and_data_file_goes_into_the_wheel():
    setup = PROJECT["tool"]["setuptools"]
    for package in setup["packages"]:
        folder = ROOT / setup["package-dir"].get(package, package)
        files = {path for path in folder.rglob("[!.]*") if path.is_file() and "__pycache__" not in path.parts}
        packed = {path for pattern in setup["package-data"][package] for path in folder.glob(pattern)}
        assert files and files <= packed


def test_every_library_that_the_source_imports_is_declared():
    project = PROJECT["project"]
    extras = [one for extra, some in project["optional-dependencies"].items() if extra != "dev" for one in some]
    declared = set(map(normalised, [*project["dependencies"], *extras]))
    imported = set()
    for path in [*ROOT.glob("planner/**/*.py"), *ROOT.glob("sim/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.partition(".")[0] for name in names if name}
    providers = packages_distributions()
    libraries = (imported - {"planner", "sim"}) & providers.keys()
    assert "numpy" in libraries
    assert {name for name in libraries if not declared & set(map(normalised, providers[name]))} == set()


def test_reading_the_command_line_loads_nothing_heavy():
    code = "import sys; from sim.cli.main import main; main(['--cfg', 'job']); print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert {"hydra", "jax", "matplotlib", "pygame"} & set(loaded.split()) == {"hydra"}
