"""The Python expressions in a formula: what they refer to, and their values.

formulaic's `stateful_eval` would not keep a stored formula whole. It files a transform's state
under its source text, so that of two equal calls one learns again from new rows, and it hides
the caller's names from a lambda. Here the state is filed under the number of the call.
"""

import ast
import importlib
import pickle
import re
import sys
from collections import ChainMap
from collections.abc import Container, Mapping
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from gbiidist._data.checks import calling_frame

#: A string literal, which is left alone, or a `quoted name`.
QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")
#: Methods and functions by which a term deals with the gaps in a column itself.
_FILLS = {"fillna", "isna", "isnan", "isnull", "nan_to_num", "notna", "notnull"}

#: A name that is no column, and whether it is called.
Use = tuple[str, bool]


class Expression(ast.NodeTransformer):
    """Code in which each column has been replaced by a variable of a harmless name."""

    def __init__(self, text: str, available: Container[str]) -> None:
        self._available = available
        self._variables: dict[str, str] = {}
        #: The columns whose gaps the code fills or tests.
        self.filled: list[str] = []
        source = QUOTED.sub(lambda found: found[1] or f" Q({found[2]!r}) ", text).strip()
        tree = ast.parse(source, mode="eval")
        nodes = list(ast.walk(tree))
        self._local = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
            node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
        }
        #: The other names: transforms, built-ins, and whatever comes from the caller's scope.
        self.names: list[Use] = []
        #: The names that are called inside a larger expression.
        self.nested = {
            node.func.id
            for node in nodes
            if isinstance(node, ast.Call)
            and isinstance(node.func, ast.Name)
            and node is not tree.body
        }
        self._calls = 0
        self._code = compile(ast.fix_missing_locations(self.visit(tree)), "<formula>", "eval")

    @property
    def columns(self) -> list[str]:
        return list(self._variables.values())

    def _column(self, name: str) -> ast.Name:
        variable = f"_column{len(self._variables)}_"
        self._variables[variable] = name
        return ast.Name(variable, ast.Load())

    def _other(self, name: str, called: bool) -> ast.Name:
        self.names.append((name, called))
        return ast.Name(f"_name{len(self.names) - 1}_", ast.Load())

    def visit_Name(self, node: ast.Name) -> ast.Name:
        if node.id in self._local:
            return node
        return self._column(node.id) if node.id in self._available else self._other(node.id, False)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return self._column(name)
            case ast.Call(ast.Name(name)) if name not in self._local:
                # A called name is never a column, so scale(scale) and log(exp) mean what they say.
                function: Any = self._other(name, True)
            case _:
                function = self.visit(node.func)
        arguments = [self.visit(argument) for argument in node.args]
        keywords = [self.visit(keyword) for keyword in node.keywords]
        if isinstance(function, ast.Attribute) and function.attr in _FILLS:
            subjects = (ast.unparse(subject) for subject in [function.value, *arguments[:1]])
            self.filled += [self._variables[name] for name in subjects if name in self._variables]
        self._calls += 1
        bound = ast.Call(ast.Name("_bind_", ast.Load()), [function, ast.Constant(self._calls)], [])
        return ast.Call(bound, arguments, keywords)

    def evaluate(
        self, columns: Mapping[str, Any], names: Mapping[Use, Any], state: dict[int, Any]
    ) -> Any:
        """Return the value. Transforms such as splines keep their knots in `state`, by call."""

        def bind(function: Any, call: int) -> Any:
            if getattr(function, "__is_stateful_transform__", False):
                return partial(function, _state=state.setdefault(call, {}))
            return function

        variables = {variable: columns[name] for variable, name in self._variables.items()}
        variables |= {f"_name{j}_": names[use] for j, use in enumerate(self.names)}
        return eval(self._code, variables | {"_bind_": bind})


def callers_scope() -> Mapping[str, Any]:
    """Return the variables of the code that called into this package."""
    frame = calling_frame()
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def plain_data(value: Any) -> Any:
    """Return a copy made of built-in values and NumPy arrays; TypeError if there is none."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or type(value) in (bool, int, float, str, range):
        return value
    if type(value) in (list, tuple, set, frozenset):
        return type(value)(map(plain_data, value))
    if type(value) is dict:
        return {plain_data(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind in "biufUM":
        return np.array(value)
    raise TypeError(f"it holds a {type(value).__name__}, which is not plain data")


def capture(value: Any) -> tuple[str, Any]:
    """Hold a variable of the caller's as a constant, a name to import, or a live function."""
    if isinstance(value, ModuleType):
        return "import", (value.__name__, "")
    if not callable(value):
        return "constant", plain_data(value)
    name = getattr(value, "__name__", "")
    for module in (getattr(value, "__module__", None), "numpy", "scipy.special"):
        if module != "__main__" and getattr(sys.modules.get(module or ""), name, None) is value:
            return "import", (module, name)
    return "live", value


def restore(kind: str, held: Any) -> Any:
    if kind != "import":
        return held
    module = importlib.import_module(held[0])
    return getattr(module, held[1]) if held[1] else module


def refuse_live(scope: Mapping[str, tuple[str, Any]]) -> None:
    for name, (kind, _) in scope.items():
        if kind == "live":
            raise pickle.PicklingError(
                f"The formula calls {name!r}, which another process could not import. Define it "
                "in a module and import it from there, or compute the column before fitting."
            )
