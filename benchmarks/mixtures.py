"""Fits of mixtures, each beside a peer in the same run."""

import numpy as np
from sklearn.mixture import GaussianMixture

import gbiidist as gb
from benchmarks.common import in_turns, read, report, table

THREE = gb.mixture(gb.lognorm, gb.lognorm, gb.lognorm)
#: The shapes of a million losses. Expectation-maximisation has least to do where they lie apart.
SAMPLES = {
    "overlapping": (0.5, 0.8, 1.2, 8, 0.4, 60, 0.2),
    "apart": (0.3, 0.3, 0.4, 10, 0.3, 100, 0.2),
}


def two_burrs() -> list[str]:
    y, family = read("danish")["loss"].to_numpy(), gb.mixture(gb.burr12, gb.burr12)
    ours, theirs = in_turns([lambda: family.fit(y), lambda: gb.comgbii.fit(y)], 10)
    lead = gb.comgbii.nnlf(gb.comgbii.fit(y), y) - family.nnlf(family.fit(y), y)
    return ["two Burrs, Danish losses", "``comgbii.fit``", *_cells(ours, theirs, lead)]


def three_lognormals(name: str) -> list[str]:
    y = THREE.rvs(*SAMPLES[name], scale=100, size=1_000_000, random_state=1)
    logs, peer = np.log(y)[:, None], GaussianMixture(3, random_state=0)
    ours, theirs = in_turns([lambda: THREE.fit(y), lambda: peer.fit(logs)], 5)
    lead = logs.sum() - peer.score_samples(logs).sum() - THREE.nnlf(THREE.fit(y), y)
    return [f"three lognormals, {name}", "``GaussianMixture``", *_cells(ours, theirs, lead)]


def _cells(ours: float, theirs: float, lead: float) -> list[str]:
    return [f"{ours:.2f}", f"{ours / theirs:.2f}", f"{lead:,.3f}"]


def main() -> None:
    headers = ["Fit", "Peer", "Seconds", "Time / peer's", "Lead in log-likelihood"]
    report("mixtures", table(headers, [two_burrs(), *map(three_lognormals, SAMPLES)]))


if __name__ == "__main__":
    main()
