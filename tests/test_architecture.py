import ast
import doctest
import importlib
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import epiproof

ROOT = Path(__file__).parents[1]
LAYERS = ["symbolic", "numeric", "proofs", "app"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    allowed = tuple(f"epiproof.{each}" for each in LAYERS[: LAYERS.index(layer) + 1])
    paths = [path for path in (ROOT / layer).rglob("*.py") if "papers" not in path.relative_to(ROOT).parts]
    found = {(path.name, name) for path in paths for name in imports(path) if name.startswith("epiproof")}
    assert found
    assert [each for each in found if not each[1].startswith(allowed)] == []


def test_every_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [path for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.suffix in (".py", ".toml")]
    folders = {".".join(["epiproof", *path.parent.relative_to(ROOT).parts]).replace(".app", "") for path in files}
    assert folders == set(listed)


def test_papers_use_only_the_public_api():
    scripts = list((ROOT / "proofs/papers").glob("[!_]*.py"))
    assert scripts
    for path in scripts:
        assert {name for name in imports(path) if name.startswith("epiproof")} == {"epiproof"}
        assert set(re.findall(r"\bep\.(\w+)", path.read_text())) <= set(epiproof.__all__)


def test_checker_imports_only_the_standard_library_and_flint():
    for path in (ROOT / "proofs/checker").glob("*.py"):
        for name in imports(path):
            assert re.fullmatch(r"\.\w+|flint", name) or name.split(".")[0] in sys.stdlib_module_names


def test_a_copy_of_the_checker_runs_alone(tmp_path):
    import json

    shutil.copytree(ROOT / "proofs/checker", tmp_path / "checker")
    findings = epiproof.prove(epiproof.load_model("sir"), "stable(endemic)")
    (tmp_path / "c.json").write_text(json.dumps(epiproof.certificate(findings)))
    script = (
        "import sys, checker; found = checker.check_certificate(checker.read_certificate(open('c.json').read()));"
        "print(found[0][0], {'sympy', 'epiproof'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "proved set()\n"


def test_help_and_verify_load_no_heavy_library():
    script = "import sys, epiproof.cli; epiproof.verify; print({'sympy', 'numpy', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_every_public_name_exists():
    assert all(callable(getattr(epiproof, name)) for name in epiproof.__all__)


def test_docstring_examples():
    paths = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("[!_]*.py")]
    names = [".".join(["epiproof", *path.with_suffix("").parts]).replace(".app", "") for path in paths]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["epiproof", *names]]
    assert sum(each.attempted for each in results) > 25
    assert sum(each.failed for each in results) == 0
