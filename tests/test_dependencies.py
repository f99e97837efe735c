"""pyproject.toml declares the packages that dynq imports, and no others."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
# Needed, but not imported under their own names.
INDIRECT = {"plotly": "the page serves its JavaScript file"}


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def declared(requirements):
    """`dask[distributed]` stands for the package in brackets."""
    return {canonical(re.findall(r"[\w.-]+", re.split("[<>=]", text)[0])[-1]) for text in requirements}


@pytest.fixture(scope="module")
def imported():
    """Each outside package that dynq imports, and the files that import it."""
    providers, found = packages_distributions(), {}
    for path in (ROOT / "dynq").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and not node.level:
                modules = [node.module]
            for top in {module.partition(".")[0] for module in modules} - {"dynq", *sys.stdlib_module_names}:
                found.setdefault(canonical(providers.get(top, [top])[0]), set()).add(path.relative_to(ROOT))
    return found


def test_what_is_imported_is_declared_and_the_reverse(imported):
    wanted = declared(PROJECT["dependencies"] + EXTRAS["app"] + EXTRAS["dask"])
    assert set(imported) | set(INDIRECT) == wanted


def test_only_the_page_imports_the_pages_packages(imported):
    users = {path for name in declared(EXTRAS["app"]) for path in imported.get(name, ())}
    assert {path for path in users if "app" not in path.with_suffix("").parts} == set()
