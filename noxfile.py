"""Every check of the project. ``nox -l`` lists them, and ``nox`` runs the tests."""

import shutil
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["tests"]

ROOT = Path(__file__).parent.resolve()
PROJECT = nox.project.load_toml("pyproject.toml")
OLDEST_PYTHON, NEWEST_PYTHON = "3.11", "3.13"
#: The tests run in parallel, so BLAS threads would only compete with them.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
#: What depends most on the install and on Python itself: imports, pickles, formulas and processes.
QUICK_TESTS = [
    "tests/test_layers.py",
    "tests/data/test_formula.py",
    "tests/data/test_syntax.py",
    "tests/families/test_known_values.py",
    "tests/resampling/test_parallel.py",
    "tests/results/test_storage.py",
    "tests/workflow/test_result.py",
]
BENCHMARKS = [
    "coverage",
    "atoms",
    "fitting",
    "mixtures",
    "scaling",
    "resampling",
    "readme",
    "functions",
    "payments",
    "workflow",
    "pricing",
    "rating",
    "trials.layers",
    "trials.tariffs",
    "effects.levels",
    "effects.mixed",
    "effects.stretching",
    "effects.inference",
    "effects.thin",
    "effects.forecasts",
    "peers",
    "accuracy",
]


def group(*names: str) -> tuple[str, ...]:
    return nox.project.dependency_groups(PROJECT, *names)


def pytest(session: nox.Session, **env: str) -> None:
    session.run("python", "-m", "pytest", "-n", "auto", *session.posargs, env=ONE_THREAD | env)


def test_installed(session: nox.Session, *args: str) -> None:
    """Run some tests, or all, from a folder that lacks the package's source."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("tests", "benchmarks"):
            shutil.copytree(ROOT / name, Path(folder, name))
        for name in ("pyproject.toml", "conftest.py"):
            shutil.copy(ROOT / name, folder)
        with session.chdir(folder):
            session.run("python", "-m", "pytest", "-n", "auto", *args or ["tests"], env=ONE_THREAD)


def install_wheel(session: nox.Session, extras: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        session.run("python", "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ".")
        (built,) = Path(folder).glob("*.whl")
        session.install(f"{built}{extras}", *group("runner"))


@nox.session
def tests(session: nox.Session) -> None:
    """The tests, and the examples of the docstrings and of the manual."""
    session.install("-e", ".[all]", *group("test"))
    pytest(session)


@nox.session
def thorough(session: nox.Session) -> None:
    """The tests with every composite pair and many more random cases."""
    session.install("-e", ".[all]", *group("test"))
    pytest(session, GBIIDIST_THOROUGH="1")


@nox.session
def recipes(session: nox.Session) -> None:
    """The manual's recipes for aggregate and gemact, which bring many dependencies."""
    session.install("-e", ".", *group("recipes"))
    session.run("python", "-m", "pytest", "tests/payments/test_recipes.py", env=ONE_THREAD)


@nox.session
def lint(session: nox.Session) -> None:
    """Ruff on all code, and mypy on the package."""
    session.install("-e", ".[all]", *group("lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session
def docs(session: nox.Session) -> None:
    """The manual, in build/html. A warning is an error."""
    session.install("-e", ".[all]", *group("docs"))
    session.run("sphinx-build", "-W", "--keep-going", "-b", "html", "docs", "build/html")


@nox.session
def wheel(session: nox.Session) -> None:
    """The built wheel, outside the checkout, with only the required dependencies."""
    install_wheel(session)
    test_installed(session)


@nox.session(tags=["smoke"])
def smoke_wheel(session: nox.Session) -> None:
    """A quick part of ``wheel``, and that no test needs an extra to be imported."""
    install_wheel(session)
    test_installed(session, "--collect-only", "-qq", "tests")
    test_installed(session, *QUICK_TESTS)


@nox.session(python=NEWEST_PYTHON, tags=["smoke"])
def smoke_newest(session: nox.Session) -> None:
    """The same tests of the wheel on the newest supported Python, with formulas."""
    install_wheel(session, "[formula]")
    test_installed(session, *QUICK_TESTS)


@nox.session
def from_git(session: nox.Session) -> None:
    """An install of the last commit from a git URL."""
    session.install(f"git+{ROOT.as_uri()}", *group("runner"))
    test_installed(session)


@nox.session(python=OLDEST_PYTHON)
def lowest(session: nox.Session) -> None:
    """The oldest supported Python and the lowest versions of the required dependencies."""
    pins = [requirement.replace(">=", "==") for requirement in PROJECT["project"]["dependencies"]]
    session.install(".[formula,reference,strategies]", *pins, *group("runner"))
    test_installed(session)


@nox.session(python=NEWEST_PYTHON)
def newest(session: nox.Session) -> None:
    """The newest supported Python and the newest releases of everything."""
    session.install("--upgrade", ".[all]", *group("test"))
    test_installed(session)


@nox.session
def benchmarks(session: nox.Session) -> None:
    """All benchmarks, or those named after ``--``. They rewrite the manual's figures."""
    session.install("-e", ".[all]", *group("bench"))
    for name in session.posargs or BENCHMARKS:
        session.run("python", "-m", f"benchmarks.{name}", env=ONE_THREAD)


@nox.session
def paper(session: nox.Session) -> None:
    """The paper's tables and pictures, or the studies named after ``--``."""
    session.install("-e", ".[all]", *group("bench"))
    session.run("python", "-m", "benchmarks.paper", *session.posargs, env=ONE_THREAD)
