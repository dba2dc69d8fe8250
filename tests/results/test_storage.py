import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb
from gbiidist._results.fitting import refit
from gbiidist._results.storage import FORMAT
from gbiidist._workflow.result import record_of
from tests.results.make_stored import NEW_ROWS, STORED, behaviour, examples

NAMES = ["family", "frozen", "mle", "frame", "formula"]
NAMES += ["stretched", "payment", "pareto", "atoms", "effects"]
NAMES += ["mixture", "integrated", "deductibles", "levels", "average", "perils", "components"]
FILES = [(int(path.parent.name[6:]), path.stem) for path in sorted(STORED.glob("format*/*.pickle"))]


@pytest.fixture(scope="module")
def fresh():
    pytest.importorskip("formulaic")
    return examples()


def test_every_format_has_its_files():
    assert {number for number, _ in FILES} == set(range(1, FORMAT + 1))


@pytest.mark.parametrize(("number", "name"), FILES)
def test_files_of_every_format_open_whole(number, name):
    if name in ("formula", "atoms", "effects", "deductibles", "levels", "average", "components"):
        pytest.importorskip("formulaic")
    folder = STORED / f"format{number}"
    stored = pickle.loads((folder / f"{name}.pickle").read_bytes())
    expected = json.loads((folder / "expected.json").read_text())[name]
    # Earlier releases took the effects of levels as known.
    options = {"effects": "estimated"} if number < 3 else {}
    found, expected = np.array(behaviour(name, stored, **options)), np.array(expected)
    if number == 1 and isinstance(stored, gb.FitResult):
        # These files record the plain delta method. Intervals are now taken from the stored rows,
        # and test_an_old_file_has_the_intervals_of_a_fresh_fit checks them.
        ends = slice(-3 if name == "mle" else -5, -1)
        found, expected = np.delete(found, ends), np.delete(expected, ends)
    assert_allclose(found, expected, rtol=1e-7)
    if isinstance(stored, gb.FitResult):
        assert stored.family.name in stored.summary()
        assert np.isfinite(stored.quantile_residuals(rng=0)).all()
        record = record_of(stored)
        assert refit(record, record.rows).solution.llf == pytest.approx(stored.llf, abs=1e-3)


@pytest.mark.parametrize("name", ["mle", "frame", "formula"])
def test_an_old_file_has_the_intervals_of_a_fresh_fit(fresh, name):
    stored = pickle.loads((STORED / "format1" / f"{name}.pickle").read_bytes())
    X = None if name == "mle" else NEW_ROWS
    ends = [fit.predict_conf_int(X, "quantile", q=0.99) for fit in (stored, fresh[name])]
    assert_allclose(*ends, rtol=1e-4)


def test_a_new_process_predicts_the_same(fresh):
    code = """if True:
        import json, pickle, sys
        stored = pickle.load(sys.stdin.buffer)
        from make_stored import behaviour
        print(json.dumps([behaviour(*item) for item in stored.items()]))
    """
    done = subprocess.run(
        [sys.executable, "-c", code],
        input=pickle.dumps(fresh),
        capture_output=True,
        cwd=Path(__file__).parent,
    )
    assert not done.returncode, done.stderr.decode()
    for found, item in zip(json.loads(done.stdout), fresh.items(), strict=True):
        # Pickling changes the strides of a single column, and so the last bit of its products.
        # An interval's finite differences make that 1e-12.
        is_penalised = item[0] in ("effects", "deductibles", "levels", "average")
        assert_allclose(found, behaviour(*item), rtol=1e-10 if is_penalised else 1e-14)


@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_names_only_public_objects_and_numpy(fresh, name):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, attribute):
            named.add(f"{module}.{attribute}")
            return super().find_class(module, attribute)

    Recorder(io.BytesIO(pickle.dumps(fresh[name]))).load()
    ours = {path for path in named if not path.startswith(("numpy.", "builtins."))}
    assert ours
    assert [path for path in ours if not path.startswith("gbiidist.") or "._" in path] == []


def test_a_copy_has_the_same_summary_and_refits_identically(fresh):
    for name in ("mle", "frame", "formula"):
        result = fresh[name]
        loaded = pickle.loads(pickle.dumps(result))
        assert loaded.summary() == result.summary()
        first, second = (refit(each, each.rows) for each in map(record_of, (result, loaded)))
        assert first.params == second.params
        assert_array_equal(first.cov_params(), second.cov_params())


def test_parts_of_a_result_pickle_as_built_in_values(y):
    result = gb.mle(gb.fisk, y)
    params, summary = pickle.loads(pickle.dumps((result.params, result.summary())))
    assert (type(params), type(summary)) == (dict, str)
    assert (params, summary) == (result.params, result.summary())


def test_a_newer_format_is_refused_with_the_remedy(y, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gbiidist._results.storage.FORMAT", FORMAT + 1)
        stored = pickle.dumps(gb.mle(gb.fisk, y))
    with pytest.raises(pickle.UnpicklingError, match=f"format {FORMAT + 1}.* Upgrade gbiidist"):
        pickle.loads(stored)
