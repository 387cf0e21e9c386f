"""The project as a whole: what the wheel holds, and what may import what."""

import ast
import importlib
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.helpers import ROOT

MAY_IMPORT = {
    "networks": set(),
    "macro": {"networks"},
    "micro": {"networks"},
    "bridge": {"networks", "macro", "micro"},
    "analysis": {"networks", "macro", "micro", "bridge"},
    "cli": {"networks", "macro", "micro", "bridge", "analysis"},
}
ONLY_IN = {"traci": "micro", "libsumo": "micro", "torch": "macro", "matplotlib": "analysis", "typer": "cli"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_from_those_above_it(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in (
                    f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names
                ):
                    assert name[0] != "ctm2sumo" or name[1] in {package, *MAY_IMPORT[package]}, path
                    assert ONLY_IN.get(name[0], package) == package, path


@pytest.mark.parametrize("package", ["networks", "macro", "micro", "bridge", "analysis", "macro.envs", "bridge.envs"])
def test_the_manual_names_everything_public(package):
    manual = (ROOT / "docs/python.md").read_text()
    assert [name for name in importlib.import_module(f"ctm2sumo.{package}").__all__ if f"`{name}" not in manual] == []


def test_the_wheel_holds_every_module_and_data_file(tmp_path):
    for package in MAY_IMPORT:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", "notebooks"))
    expected = {f"ctm2sumo/{path.relative_to(tmp_path).as_posix()}" for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("ctm2sumo/")} == expected
