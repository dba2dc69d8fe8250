"""A size that could not be served is refused at once, against a stated limit."""

import subprocess
import sys

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._data.sizes import container_limits, memory_limit


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/a/b", {"a/b/memory.max": "max\n", "a/memory.max": "5000\n"}, [5000]),
        ("0::/", {"memory.max": "7000\n"}, [7000]),
        ("5:cpu:/\n4:memory:/docker/x", {"memory/memory.limit_in_bytes": "9000\n"}, [9000]),
        ("4:blkio,memory:/x\n0::/", {"memory/x/memory.limit_in_bytes": "800"}, [800]),
        ("0::/", {}, []),
    ],
)
def test_the_limit_of_a_container_is_read(tmp_path, groups, files, expected):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **contents}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(container_limits(tmp_path)) == expected


@pytest.mark.parametrize("given", ["2 GiB", "nan", "-1"])
def test_a_limit_that_is_no_size_is_refused(monkeypatch, given):
    monkeypatch.setenv("GBIIDIST_MEMORY_LIMIT", given)
    with pytest.raises(ValueError, match="must be a number of GiB"):
        memory_limit()


UNDER_ULIMIT = """
import resource, numpy as np, gbiidist as gb
rows = np.arange(12_000)
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for kind in resource.RLIMIT_AS, resource.RLIMIT_DATA:
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (taken + 2**29, before[1]))
    try:
        gb.regression.fit("lognorm", rows + 1.0, {"zone": (rows % 4000).astype(str)})
    except ValueError as error:
        print(error)
    resource.setrlimit(kind, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces these limits.")
def test_a_model_beyond_the_limit_of_the_process_is_refused():
    run = subprocess.run([sys.executable, "-c", UNDER_ULIMIT], capture_output=True, text=True)
    assert run.stdout.count("about 1.19 GiB of memory; the limit is 0.") == 2, run.stderr


LOSSES = np.arange(1.0, 2001.0)


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda fit: fit.bootstrap(n_resamples=10**9), "1,000,000"),
        (lambda fit: fit.bootstrap(n_resamples=10**400, method="rows"), "1,000,000"),
        (lambda fit: fit.goodness_of_fit(n_resamples=np.int64(1_000_001)), "1,000,000"),
        (lambda fit: fit.bootstrap(workers=1025), "1,024"),
        (lambda fit: gb.expon(loc=1).moment(10**9), "1,000"),
        (lambda fit: gb.expon().payment(deductible=1).limited_moment(5, 1001), "1,000"),
        (lambda fit: gb.mle(gb.expon, LOSSES, workers=10**6), "1,024"),
        (lambda fit: gb.compare(LOSSES, workers=10**6), "1,024"),
        (lambda fit: gb.mle(gb.expon, LOSSES, atoms=range(10**12)), "2,000"),
        (lambda fit: gb.mle(gb.expon, LOSSES, atoms=np.ones((2, 1001))), "2,000"),
        (
            lambda fit: gb.ModifiedDistribution(gb.expon(), atoms=dict.fromkeys(range(10_001), 0)),
            "10,000",
        ),
    ],
)
def test_a_count_beyond_its_limit_is_refused(call, limit):
    with pytest.raises(ValueError, match=rf"is [\d,]+, but the limit is {limit}\."):
        call(gb.mle(gb.expon, LOSSES))


@pytest.mark.parametrize(
    ("call", "what"),
    [
        (lambda: gb.mle(gb.expon, np.broadcast_to(1.0, 10**9)), "1,000,000,000 rows"),
        (lambda: gb.mle(gb.expon, LOSSES).bootstrap(lambda fit: LOSSES), "2,000 numbers each"),
        (lambda: gb.mle(gb.expon, LOSSES, weights=1000).goodness_of_fit(), "2,000,000 in all"),
        (lambda: gb.expon.rvs(size=(10**6, 10**6)), "1,000,000,000,000 amounts"),
        (lambda: gb.expon().payment(limit=5).rvs(10**6), "1,000,000 amounts"),
    ],
)
def test_what_the_memory_cannot_hold_is_refused(monkeypatch, call, what):
    monkeypatch.setenv("GBIIDIST_MEMORY_LIMIT", "0.01")
    with pytest.raises(ValueError, match=f"{what}, which would take about .* limit is 0.01 GiB"):
        call()
