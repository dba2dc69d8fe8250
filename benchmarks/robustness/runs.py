"""Run cases, and keep the optima of the multi-start between runs."""

import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.robustness import multistart
from benchmarks.robustness.cases import Case, make_case
from benchmarks.robustness.properties import checks_of, unreported_edges

#: A small file for each case and version of the multi-start. Git ignores the folder.
CACHE = Path(__file__).with_name(".optima")
#: The multi-start runs on the seeds that are multiples of this.
MULTISTART_EVERY = 5


@dataclass
class Outcome:
    seed: int
    description: str
    #: The size of each property's breach, by the name of its check.
    breaches: dict[str, float] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    converged: bool = True
    unreported_edges: list[str] = field(default_factory=list)
    #: Processor time of the default fit.
    seconds: float = 0.0


def run_all(
    seeds: Sequence[int], workers: int, properties: bool = True, log: Path | None = None
) -> list[Outcome]:
    """Run the seeds that are not in the `log` yet, and add each outcome to it as a line."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    done = {fields["seed"]: Outcome(**fields) for fields in map(json.loads, lines)}
    jobs = [delayed(run)(seed, properties) for seed in seeds if seed not in done]
    for outcome in Parallel(workers, return_as="generator")(jobs):
        done[outcome.seed] = outcome
        if log:
            with log.open("a") as file:
                print(json.dumps(asdict(outcome)), file=file)
    return [done[seed] for seed in seeds]


def run(seed: int, properties: bool = True) -> Outcome:
    """Fit a case, and compare the fit with the multi-start and, if asked, its properties."""
    case = make_case(seed)
    outcome = Outcome(seed, str(case))
    try:
        started = time.process_time()
        fit = case.fit()
        outcome.seconds = time.process_time() - started
    except Exception as error:
        outcome.errors.append(f"fit: {error!r}")
        return outcome
    outcome.converged, outcome.unreported_edges = fit.converged, unreported_edges(case, fit)
    for check in checks_of(seed) if properties else ():
        try:
            if (breach := check(case, fit, np.random.default_rng(seed))) is not None:
                outcome.breaches[check.__name__] = breach
        except Exception as error:
            outcome.errors.append(f"{check.__name__}: {error!r}")
    if seed % MULTISTART_EVERY == 0:
        outcome.breaches["multistart"] = cached_optimum(seed, case) - fit.llf
    return outcome


def cached_optimum(seed: int, case: Case) -> float:
    # Single precision, so that a change in the last digit of a quantile is the same case.
    arrays = case.y, *case.options.values()
    contents = Path(multistart.__file__).read_bytes() + str(case).encode()
    contents += b"".join(a.astype(np.float32).tobytes() for a in arrays)
    path = CACHE / f"{seed}-{hashlib.sha1(contents).hexdigest()[:12]}"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        path.write_text(repr(multistart.best_loglik(case, np.random.default_rng(seed))))
    return float(path.read_text())
