"""Imports run one way, modules keep their private names, and the reference stands alone."""

import ast
from graphlib import TopologicalSorter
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
    {"_payments"},
    {"_families", "composites", "strategies"},
    {"_atoms"},
    {"_results"},
    {"_resampling"},
    {"_workflow", "_averaging", "regression"},
    {"estimator", "metrics", "plots"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
MODULES = sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"})

#: What other libraries offer only under a leading underscore.
FOREIGN = {
    *("_replace", "_asdict", "_fields", "_make"),  # named tuples
    "_getframe",  # sys
    *("_uncensored", "_left", "_right", "_interval"),  # scipy.stats.CensoredData
}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


NAMES = {name_of(path) for path in MODULES}
each_module = pytest.mark.parametrize("path", MODULES, ids=name_of)


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported_names(path):
    """Yield what a module imports of the package, also inside functions and for type checkers."""
    for node in nodes(path):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, _, name = (prefix + alias.name).partition(".")
                if package == "gbiidist" and name:
                    yield name


def imported_modules(path):
    return {name if name in NAMES else name.rpartition(".")[0] for name in imported_names(path)}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_names(path):
    for node in nodes(path):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def test_imports_form_no_circle():
    graph = {name_of(path): imported_modules(path) for path in MODULES}
    assert set(TopologicalSorter(graph).static_order()) >= NAMES  # a circle raises CycleError


@each_module
def test_a_module_uses_no_private_name_of_another(path):
    imported = {name.rpartition(".")[2] for name in imported_names(path) if name not in NAMES}
    read = {
        node.attr for node in nodes(path) if isinstance(node, ast.Attribute) and not is_own(node)
    }
    foreign = imported | (read - set(defined_names(path)) - FOREIGN)
    assert not set(filter(is_private, foreign))


@each_module
def test_a_module_imports_nothing_from_a_higher_layer(path):
    own = name_of(path).partition(".")[0]
    others = {name.partition(".")[0] for name in imported_names(path)} - {own}
    if own == "reference":
        assert others <= {"_optional"}
    else:
        assert not {name for name in others if HEIGHT.get(name, len(LAYERS)) > HEIGHT[own]}
