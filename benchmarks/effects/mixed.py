"""Credibility for up to half a million levels, against R's lme4."""

import pickle
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import report, table
from benchmarks.effects.levels import in_new_process, peak_megabytes

LOSSES, CROSSED = 10, 400
#: The levels, whether a second factor crosses them, the families, and whether lme4 runs too.
CASES = [
    (5_000, False, ["lognorm", "comgbii"], True),
    (50_000, False, ["lognorm", "comgbii"], True),
    (500_000, False, ["lognorm", "comgbii"], False),
    (50_000, True, ["lognorm"], True),
]
#: A fit is timed three times, or as often as the short seconds allow, or once if it is long.
SHORT, LONG = 8, 20


def portfolio(levels: int, crossed: bool) -> pd.DataFrame:
    size, rng = LOSSES * levels, np.random.default_rng(0)
    g, x = np.arange(size) % levels, rng.normal(size=size)
    logs = 7 + 0.3 * x + 0.5 * rng.normal(size=levels)[g] + rng.normal(size=size)
    claims = pd.DataFrame({"y": np.exp(logs), "x": x, "g": g})
    if crossed:
        claims["h"] = rng.integers(CROSSED, size=size)
        claims["y"] *= np.exp(0.3 * rng.normal(size=CROSSED))[claims.h]
    return claims


def ours(family: str, levels: int, crossed: bool) -> tuple[float, float, float, list[float]]:
    """Return the seconds, the peak megabytes, the pickle over the frame, and the estimates."""
    import gbiidist as gb

    claims, seconds = portfolio(levels, crossed), []
    formula = "y ~ x + credibility(g)" + " + credibility(h)" * crossed
    while (len(seconds) < 3 or sum(seconds) < SHORT) and min(seconds, default=0) < LONG:
        fit = None  # The last one must not add to the memory.
        start = time.process_time()
        fit = gb.regression.fit(family, formula, claims)
        seconds.append(time.process_time() - start)
    assert fit.converged
    estimates = [fit.credibility("credibility(g)").std]
    estimates += [fit.params.get(name, np.nan) for name in ("s", "Intercept", "x")]
    memory, stored = peak_megabytes(), len(pickle.dumps(fit)) / claims.memory_usage().sum()
    return min(seconds), memory, stored, estimates


def lme4(levels: int, crossed: bool) -> tuple[float, list[float]] | None:
    """Return the seconds and the estimates, or None without R."""
    if not shutil.which("Rscript"):
        return None
    formula = "log(y) ~ x + (1|g)" + " + (1|h)" * crossed
    with tempfile.TemporaryDirectory() as folder:
        portfolio(levels, crossed).to_csv(path := Path(folder) / "claims.csv", index=False)
        command = ["Rscript", Path(__file__).with_name("lmer.R"), formula, path]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 3:  # lme4 is not installed.
        return None
    done.check_returncode()
    seconds, *estimates = map(float, done.stdout.split())
    return seconds, estimates


def main() -> None:
    rows = []
    for levels, crossed, families, has_peer in CASES:
        peer = lme4(levels, crossed) if has_peer else None
        for family in families:
            seconds, memory, stored, estimates = in_new_process(ours, family, levels, crossed)
            ratio = f"{seconds / peer[0]:.2f}" if peer else "-"
            is_same = peer and family == "lognorm"
            gap = f"{abs(np.divide(estimates, peer[1]) - 1).max():.0e}" if is_same else "-"
            size = f"{levels:,}" + f" and {CROSSED}" * crossed
            figures = f"{seconds:.2f}", ratio, gap, f"{memory:,.0f}", f"{stored:.1f}"
            rows.append([size, f"``{family}``", *figures])
    headers = ["Levels", "Family", "Seconds", "Against lme4", "Difference", "Peak MB", "Pickle"]
    report("effects_mixed", table(headers, rows))


if __name__ == "__main__":
    main()
