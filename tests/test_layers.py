"""Imports run one way, and the reference stands alone."""

import ast
from pathlib import Path

import pytest

import gbiidist

ROOT = Path(gbiidist.__file__).parent
LAYERS = [
    {"_optional"},
    {"_numerics"},
    {"_laws"},
    {"_losses"},
    {"_data"},
    {"_likelihood"},
    {"_optimize"},
    {"_families", "composites", "strategies"},
    {"_results"},
    {"_resampling"},
    {"_workflow", "regression"},
    {"estimator", "metrics", "plots"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
MODULES = sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"})


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, *parts = (prefix + alias.name).split(".")
                if package == "gbiidist" and parts:
                    yield parts[0]


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_a_module_imports_nothing_from_a_higher_layer(path):
    own = Path(path.relative_to(ROOT).parts[0]).stem
    others = set(imported_parts(path)) - {own}
    if own == "reference":
        assert others <= {"_optional"}
    else:
        assert not {name for name in others if HEIGHT.get(name, len(LAYERS)) > HEIGHT[own]}
