"""Every install gets the same versions, and every import is declared."""

import ast
import re
import shutil
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.installer import CHECKOUT, install, needs_root_and_systemd
from support.source import source_trees

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
LINES = (CHECKOUT / "deploy/versions.txt").read_text().splitlines()


def requirements(*extras):
    listed = PROJECT["dependencies"] + [
        line for name in extras for line in PROJECT["optional-dependencies"][name]
    ]
    on_linux = [
        each
        for each in map(Requirement, listed)
        if not each.marker or each.marker.evaluate({"sys_platform": "linux"})
    ]
    return {canonicalize_name(each.name): each for each in on_linux if each.name != "upright"}


def test_each_dependency_is_pinned_by_name_and_version_alone_within_its_range():
    assert [line for line in LINES if not re.fullmatch(r"[a-z0-9-]+==[\w.!]+", line)] == []
    pinned = dict(line.split("==") for line in LINES)
    for name, wanted in requirements(*PROJECT["optional-dependencies"]).items():
        assert pinned[name] in wanted.specifier, "run `make versions`"


def test_every_imported_package_is_declared():
    imported = {
        name.partition(".")[0]
        for tree in source_trees().values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in (
            [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
        )
    }
    providers = packages_distributions() | {
        "mbientlab": ["warble"]
    }  # It is compiled, so may be missing here.
    declared = {*requirements(*PROJECT["optional-dependencies"].keys() - {"dev"})}
    outside = {name for name in imported - sys.stdlib_module_names if not name.startswith("upright")}
    assert {name for name in outside if declared.isdisjoint(map(canonicalize_name, providers[name]))} == set()


@needs_root_and_systemd
def test_the_installer_obeys_the_pinned_versions(tmp_path):
    checkout = shutil.copytree(
        CHECKOUT,
        tmp_path / "a checkout",
        ignore=shutil.ignore_patterns(".*", "tests", "build", "__pycache__"),
    )
    (checkout / "deploy/versions.txt").write_text("upright==0.0.1\n")
    refusal = install("install-worker.sh", tmp_path / "root", checkout=checkout, status=1)
    assert "Cannot install upright" in refusal.stderr
