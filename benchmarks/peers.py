"""gbiidist beside its peers on the same tasks: time, likelihood reached and peak memory.

A peer that is not installed is reported as absent. R's side is in peers.R.
"""

import importlib
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import formulaic
import numpy as np
from scipy import stats

import gbiidist as gb
from benchmarks.common import best_time, peak_memory, read, report, table

RESPONSES = {"danish": "loss", "autoclaims": "PAID", "ausautobi8999": "AggClaim"}
ACTUDIST = {"gbii": "TransformedBeta", "burr12": "BurrXII"}
POINTS = 200_000
NOTES = """
- Memory is the peak that ``tracemalloc`` or R's collector saw; R's includes uncollected garbage.
- The Python packages run with their defaults. actuar's densities are maximized by ``nlminb``. It
  and VGAM, whose own initial values mostly fail here, start from a log-logistic at the median.
- insurance-severity takes the weight of its composite from the data, so its density jumps at the
  threshold. That is one parameter more than the mode join has, and as many as the smooth join.
"""


class Measure(NamedTuple):
    seconds: float
    memory: float
    nll: float


#: A measure, or the word for why there is none.
Outcome = Measure | str
#: A task, our measure, and the outcome of each peer.
Race = tuple[str, Measure, dict[str, Outcome]]


def measure(work: Callable[[], Any], nll: Callable[[Any], float] = lambda _: np.nan) -> Measure:
    """Time the work; `nll` scores its result outside the timing."""
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    if seconds < 1:
        seconds = best_time(work, repeat=3 if seconds > 0.1 else 20)
    return Measure(seconds, peak_memory(work), float(nll(result)))


def in_python(module: str, work: Callable[[Any], Any], *nll: Callable[[Any], float]) -> Outcome:
    """Measure ``work(module)``."""
    with warnings.catch_warnings(action="ignore"):
        try:
            peer = importlib.import_module(module)
        except ModuleNotFoundError:
            return "absent"
        try:
            return measure(partial(work, peer), *nll)
        except (ArithmeticError, ValueError, RuntimeError) as error:
            print(f"{module}: {error}")
            return "failed"


def in_r(package: str, task: str, *columns: np.ndarray) -> Outcome:
    if not shutil.which("Rscript"):
        return "absent"
    with tempfile.TemporaryDirectory() as folder:
        data, path = np.column_stack(columns), Path(folder) / "data.csv"
        header = ",".join(f"x{j}" for j in range(data.shape[1]))
        np.savetxt(path, data, delimiter=",", header=header, comments="")
        command = ["Rscript", Path(__file__).with_suffix(".R"), package, task, path]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode:
        print(f"{package}: {run.stderr.strip()}")
        return "absent" if run.returncode == 3 else "failed"
    return Measure(*map(float, run.stdout.split()[-3:]))


def fit_family(family: Any, y: np.ndarray) -> Measure:
    return measure(lambda: family.fit(y, floc=0), lambda params: -family.logpdf(y, *params).sum())


def regress(family: Any, y: np.ndarray, X: np.ndarray) -> Measure:
    return measure(lambda: gb.regression.fit(family, y, X), lambda fit: -fit.llf)


def fit_actudist(name: str, y: np.ndarray, **options: Any) -> Outcome:
    def work(actudist: Any) -> Any:
        model = actudist.SEVERITY_REGISTRY[ACTUDIST[name]]()
        model.mle_fit(y, **options)
        return model

    return in_python("actudist", work, lambda model: -model.loglik(y, **options))


def lognormal_burr(module: Any) -> Any:
    return module.LognormalBurrComposite(threshold_method="mode_matching")


def fits(data: str) -> Iterator[Race]:
    y = read(data)[RESPONSES[data]].to_numpy()
    for name in "burr12", "gbii":
        peers = {"SciPy": fit_family(stats.burr12, y)} if name == "burr12" else {}
        peers["actudist"] = fit_actudist(name, y)
        peers |= {package: in_r(package, name, y) for package in ("actuar", "VGAM")}
        yield f"{name}, {data}", fit_family(getattr(gb, name), y), peers
    for name in "gengamma", "gamma":
        scipys = fit_family(getattr(stats, name), y)
        yield f"{name}, {data}", fit_family(getattr(gb, name), y), {"SciPy": scipys}
    theirs = in_python(
        "insurance_severity", lambda peer: lognormal_burr(peer).fit(y), lambda fit: -fit.loglik_
    )
    for join in "mode", "smooth":
        ours = fit_family(gb.composite(gb.lognorm, gb.burr12, join), y)
        yield f"lognorm_burr12 ({join}), {data}", ours, {"insurance-severity": theirs}


def incomplete_fits() -> Iterator[Race]:
    claims = read("lossalae")
    y, censored = claims["loss"].to_numpy(float), claims["censored"].to_numpy(bool)
    data = stats.CensoredData.right_censored(y, censored)
    scipys = measure(lambda: stats.burr12.fit(data, floc=0), partial(_censored_nll, y, censored))
    ours = measure(lambda: gb.mle(gb.burr12, y, censored=censored), lambda fit: -fit.llf)
    peers = {"SciPy": scipys, "actudist": fit_actudist("burr12", y, censored=censored)}
    yield "burr12, lossalae, censored", ours, peers

    sizes = read("norwegianfire")["size"].to_numpy(float)
    ours = measure(lambda: gb.mle(gb.gbii, sizes, trunc_lower=500), lambda fit: -fit.llf)
    peers = {"actudist": fit_actudist("gbii", sizes, trunc_lower=500)}
    yield "gbii, norwegianfire, truncated", ours, peers


def _censored_nll(y: np.ndarray, censored: np.ndarray, params: tuple[float, ...]) -> float:
    law = stats.burr12(*params)
    return -np.where(censored, law.logsf(y), law.logpdf(y)).sum()


def regressions() -> Iterator[Race]:
    y, X = formulaic.model_matrix("AggClaim ~ OpTime * Legal + InjNb", read("ausautobi8999"))
    y, X = y.to_numpy(float).ravel(), X.to_numpy(float)
    task = "{} regression, ausautobi8999".format

    def glm(api: Any) -> Any:
        return api.GLM(y, X, api.families.Gamma(api.families.links.Log())).fit()

    def glm_nll(fit: Any) -> float:  # at the best dispersion, where its own llf uses moments
        shape = stats.gamma.fit(y / fit.mu, floc=0)[0]
        return -stats.gamma.logpdf(y, shape, scale=fit.mu / shape).sum()

    theirs = in_python("statsmodels.api", glm, glm_nll)
    yield task("gamma"), regress(gb.gamma, y, X), {"statsmodels": theirs}
    for name in "burr12", "gbii":
        yield (
            task(name),
            regress(getattr(gb, name), y, X),
            {"VGAM": in_r("VGAM", name, y, X[:, 1:])},
        )
    theirs = in_python(
        "insurance_severity",
        lambda peer: peer.CompositeSeverityRegressor(lognormal_burr(peer)).fit(X[:, 1:], y),
        lambda fit: -fit.loglik_,
    )
    ours = regress(gb.composites.lognorm_burr12, y, X)
    yield task("lognorm_burr12"), ours, {"insurance-severity": theirs}


def functions() -> Iterator[Race]:
    """Race on the beta prime law with shapes 2.3 and 1.7, which every peer here has."""
    ours, scipys = gb.betaprime(2.3, 1.7), stats.betaprime(2.3, 1.7)
    # actudist draws from a Generator, which is faster than the default RandomState.
    ours.random_state = scipys.random_state = rng = np.random.default_rng(0)
    q = rng.random(POINTS)
    y = ours.ppf(q)

    def actudist(method: str, x: Any, module: Any) -> Any:
        law = module.SEVERITY_REGISTRY["TransformedBeta"](alpha=1.7, theta=1, gamma=1, tau=2.3)
        return getattr(law, method)(x)

    for method, x in ("pdf", y), ("cdf", y), ("ppf", q), ("rvs", POINTS):
        peers = {
            "SciPy": measure(partial(getattr(scipys, method), x)),
            "actudist": in_python("actudist", partial(actudist, method, x)),
            "actuar": in_r("actuar", method, q if method == "ppf" else y),
        }
        yield method, measure(partial(getattr(ours, method), x)), peers
    theirs = in_r("actuar", "limited mean", y)
    yield "limited mean", measure(partial(ours.limited_moment, y)), {"actuar": theirs}


def best_of(races: Callable[[], Iterator[Race]], rounds: int) -> list[Race]:
    """Keep each runner's best round, as a slow spell of the machine outlasts a short race."""
    best = []
    for repeats in zip(*[list(races()) for _ in range(rounds)], strict=True):
        tasks, ours, peers = zip(*repeats, strict=True)
        theirs = {name: min(each[name] for each in peers) for name in peers[0]}
        best.append((tasks[0], min(ours), theirs))
    return best


def results(races: list[Race], likelihoods: bool) -> str:
    headers = ["task", "peer", "its time / ours", "its MB", "our MB"]
    if likelihoods:
        headers += ["our NLL", "its NLL - ours"]
    rows = []
    for task, ours, peers in races:
        for peer, theirs in peers.items():
            if isinstance(theirs, str):
                rows.append([task, peer, theirs, *[""] * (len(headers) - 3)])
                continue
            ratio, gap = theirs.seconds / ours.seconds, round(theirs.nll - ours.nll, 2) + 0
            cells = [
                _lost(f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}", ratio < 1),
                f"{theirs.memory / 1e6:.2f}",
                _lost(f"{ours.memory / 1e6:.2f}", ours.memory > theirs.memory + 1e4),
                f"{ours.nll:.2f}",
                _lost(f"{gap:.2f}", gap < 0),
            ]
            rows.append([task, peer, *cells][: len(headers)])
    return table(headers, rows)


def _lost(cell: str, lost: bool) -> str:
    return f"**{cell}**" if lost else cell


def versions() -> str:
    wanted = {"scipy", "statsmodels", "actudist", "insurance-severity"}
    found = {f"{d.name} {d.version}" for d in metadata.distributions() if d.name.lower() in wanted}
    return ", ".join(sorted(found))


def main() -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy")
        races = [race for data in RESPONSES for race in fits(data)]
        races += [*incomplete_fits(), *regressions()]
    report(
        "peers_fits",
        f"Bold marks where gbiidist loses. The Python peers are {versions()}.\n\n"
        + results(races, likelihoods=True)
        + NOTES,
    )
    report(
        "peers_functions",
        f"``betaprime(2.3, 1.7)`` on {POINTS:,} points. Bold marks where gbiidist loses.\n\n"
        + results(best_of(functions, 4), likelihoods=False),
    )


if __name__ == "__main__":
    main()
