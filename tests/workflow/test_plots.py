from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist import plots

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
plt = pytest.importorskip("matplotlib.pyplot")

Y = stats.expon.ppf((np.arange(400) + 0.5) / 400)
X = np.random.default_rng(0).normal(size=(400, 1))
OF_A_FIT = [
    plots.density,
    plots.survival,
    plots.pareto_qq,
    plots.mean_excess,
    plots.residual_qq,
    plots.quantile_bands,
]
KINDS = {
    "complete": {"y": Y},
    "weighted": {"y": Y, "weights": np.arange(400) % 3 / 2},
    "truncated": {"y": Y + 1, "trunc_lower": 1 + Y[0], "trunc_upper": 9},
    "limited": {
        "y": np.minimum(Y, 2),
        "censored": Y > 2,
        "trunc_lower": np.arange(400) % 2 * Y / 4,
    },
}


@pytest.fixture(scope="module")
def unit():
    return gb.mle(gb.expon, Y, fixed={"scale": 1})


def line(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start)).get_xydata().T


@pytest.mark.parametrize("plot", OF_A_FIT)
@pytest.mark.parametrize("kind", KINDS)
def test_each_plot_draws_finite_values_on_the_axes_given(plot, kind):
    ax = matplotlib.figure.Figure().subplots()
    assert plot(gb.regression.fit(gb.gamma, X=X, **KINDS[kind]), ax=ax) is ax
    assert not plt.get_fignums()
    assert ax.get_xlabel()
    assert np.isfinite(line(ax, "gamma")).all()


@pytest.mark.parametrize("log", [True, False])
def test_the_histogram_is_numpys_and_the_curve_the_truncated_density(unit, log):
    weights = np.arange(400) % 3 + 1
    ax = plots.density(unit, Y + 2, trunc_lower=2, weights=weights, log=log)
    heights, edges, _ = ax.patches[0].get_data()
    areas = heights * np.diff(np.log(edges) if log else edges)
    assert_allclose(
        areas, np.histogram(Y + 2, edges, weights=weights)[0] / weights.sum(), atol=1e-14
    )
    grid, curve = line(ax, "expon")
    assert_allclose(curve, np.exp(2 - grid) * (grid if log else 1))


def test_the_components_of_a_mixture_are_weighted_as_the_recorded_losses_are():
    held = {"ratio2": 5, "weight2": 0.25}
    y = np.append(Y + 1, np.full(100, 2.0))
    fit = gb.mle(gb.mixture("expon", "expon"), y, trunc_lower=1, atoms=[2], fixed=held)
    ax = plots.density(fit, log=False)
    grid, small = line(ax, "component 1, expon")
    first, second = (stats.expon(scale=ratio * fit.params["scale"]) for ratio in (1, 5))
    kept = 0.75 * first.sf(1) + 0.25 * second.sf(1)
    assert_allclose(small, 0.8 * 0.75 * first.pdf(grid) / kept, rtol=1e-6)
    assert_allclose(small + line(ax, "component 2")[1], line(ax, "expon_expon")[1])


def test_groups_are_their_own_bars_and_points(unit):
    rows = {"y": [0, 1, 3, 7], "upper": [1, 3, 7, np.inf], "weights": [50, 30, 12, 8]}
    heights, edges, _ = plots.density(unit, **rows).patches[0].get_data()
    assert_allclose(edges, [0, 1, 3, 7])
    assert_allclose(heights, [0.5, 0.15, 0.03])
    heights = plots.density(unit, log=True, **rows).patches[0].get_data().values
    assert_allclose(heights, [0.3 / np.log(3), 0.12 / np.log(7 / 3)])
    assert_allclose(line(plots.survival(unit, **rows), "data"), [[1, 3, 7], [0.5, 0.2, 0.08]])


def test_the_threshold_is_marked():
    fit = gb.mle(gb.pg, gb.pg.rvs(3, 3, 0.7, size=300, random_state=0))
    for plot in plots.density, plots.survival:
        assert_allclose(line(plot(fit), "threshold")[0], fit.distribution().threshold())


def test_exact_quantiles_lie_on_the_models_curves(unit):
    assert_allclose(line(plots.survival(unit), "data"), [Y, np.exp(-Y)])
    assert_allclose(*line(plots.pareto_qq(unit), "data"))
    assert_allclose(*line(plots.pareto_qq(unit), "expon"))
    assert_allclose(*line(plots.residual_qq(unit), "expon"), atol=1e-12)


def test_the_band_is_that_of_the_order_statistics(unit):
    corners = plots.residual_qq(unit).collections[0].get_paths()[0].vertices
    last = corners[corners[:, 0] == corners[:, 0].max(), 1]
    assert_allclose([last.min(), last.max()], stats.norm.ppf(np.array([0.025, 0.975]) ** (1 / 400)))


@pytest.mark.parametrize("limit", [np.inf, 2.0])
def test_the_mean_excess_is_capped_alike_for_data_and_model(unit, limit):
    capped = np.minimum(Y, limit)
    ax = plots.mean_excess(unit, capped, censored=limit < Y)
    levels, means = line(ax, "data")
    assert_allclose(means, [np.mean(capped[capped > level] - level) for level in levels])
    levels, means = line(ax, "expon")
    assert_allclose(means, -np.expm1(levels - limit))


def test_an_infinite_mean_excess_is_said():
    ax = plots.mean_excess(gb.mle(gb.halfcauchy, Y))
    assert "halfcauchy: infinite" in ax.get_legend_handles_labels()[1]


def test_losses_can_be_seen_before_any_fit():
    assert_allclose(line(plots.survival(Y), "data"), [Y, np.exp(-Y)])


def test_quantile_bands_follow_the_predicted_median():
    y = Y * np.exp(X[:, 0])
    fit = gb.regression.fit(gb.gamma, y, X)
    ax = plots.quantile_bands(fit, q=0.9)
    assert_allclose(line(ax, "gamma, 90%")[1], np.sort(fit.predict(which="quantile", q=0.9)))
    x, shown = line(ax, "data")
    assert_allclose(shown[np.argsort(x)], y[np.argsort(X[:, 0])])


def test_lorenz_curves_take_names_literally():
    ax = plots.lorenz(Y, {r"_$\oops$": Y, "flat": 1})
    assert_allclose(line(ax, "Gini 0.500"), gb.metrics.ordered_lorenz(Y, Y))
    ax.figure.canvas.draw()


def test_one_premium_needs_no_name():
    assert_allclose(line(plots.lorenz(Y, Y), "Gini 0.500"), gb.metrics.ordered_lorenz(Y, Y))


def test_fits_on_the_same_axes_share_one_entry_for_the_data(unit):
    ax = plots.survival(gb.mle(gb.gamma, Y), ax=plots.survival(unit))
    assert [text.get_text() for text in ax.get_legend().texts] == ["data", "expon", "gamma"]


def test_the_page_says_why_a_panel_is_missing():
    fit = gb.mle(gb.gamma, Y, upper=Y + 1)
    with pytest.raises(ValueError, match=r"plots.density.*overlap"):
        plots.density(fit)
    assert not plt.get_fignums()
    axes = plots.diagnostics(fit, rng=0)
    assert [bool(ax.lines) for ax in axes.flat] == [False, False, True, False]
    assert "overlap" in axes[0, 0].texts[0].get_text()


def test_the_page_of_a_regression_has_quantile_bands():
    axes = plots.diagnostics(gb.regression.fit(gb.gamma, Y, X))
    assert "predicted median" in axes[1, 1].get_xlabel()
    axes[0, 0].figure.canvas.draw()


@pytest.mark.parametrize("unit", [1e-3, 1e3, 1e6])
@pytest.mark.parametrize("spread", [0.002, 0.25, 0.6])
def test_the_labels_of_a_log_axis_do_not_overlap(unit, spread):
    y = unit * gb.lognorm.ppf((np.arange(100) + 0.5) / 100, spread, scale=2)
    _, ax = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
    plots.survival(y, ax=ax)
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    labels = [label for label in ax.get_xticklabels(which="both") if label.get_text()]
    boxes = [
        label.get_window_extent() for label in labels if low <= label.get_position()[0] <= high
    ]
    assert len(boxes) >= 2
    assert not any(left.overlaps(right) for left, right in combinations(boxes, 2))


def test_a_plot_of_losses_drops_missing_ones_on_request():
    ax = plots.survival([1, 2, np.nan, 4], missing="drop")
    assert ax.lines[0].get_xdata().tolist() == [1, 2, 4]


def hill_curve(ax):
    (line,) = (line for line in ax.lines if line.get_label() == "Hill's estimate")
    return dict(zip(*line.get_data(), strict=True))


def test_hills_estimate_is_the_textbooks_beside_the_models_index():
    y = np.sort(stats.lomax.rvs(2, size=400, random_state=0))
    fit = gb.mle(gb.lomax, y)
    ax = plots.hill(fit)
    assert hill_curve(ax)[20] == pytest.approx(1 / np.mean(np.log(y[-20:] / y[-21])))
    assert ax.lines[-1].get_ydata()[0] == fit.tail_index


def test_hills_estimate_allows_for_limits_deductibles_and_scales():
    rng = np.random.default_rng(0)
    scale, lower, limit = rng.choice([1, 30], 20_000), *rng.choice([[1, 40], [2, 6]], 20_000).T
    y = lower * stats.pareto.rvs(1.5, size=20_000, random_state=rng)
    rows = {"censored": y > limit, "trunc_lower": scale * lower, "offset": np.log(scale)}
    fit = gb.regression.fit(gb.lomax, scale * np.minimum(y, limit), np.empty((20_000, 0)), **rows)
    curve = hill_curve(plots.hill(fit))
    assert_allclose([index for count, index in curve.items() if count > 1000], 1.5, rtol=0.08)
    with pytest.raises(ValueError, match="trunc_upper"):
        plots.hill(Y, trunc_upper=9)


def test_relativities_are_the_exponentials_of_the_coefficients_and_their_intervals():
    rows = {"g": np.array(["a", "b", "$c$"] * 133 + ["a"]), "x": X[:, 0]}
    fit = gb.regression.fit(gb.expon, Y, rows)
    ax = plots.relativities(fit, alpha=0.1)
    names = ["g[T.a]", "g[T.b]", "x"]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == [r"g: \$c\$", "g: a", "g: b", "x, a unit"]
    assert_allclose(ax.lines[1].get_xdata(), np.exp([0, *map(fit.params.get, names)]))
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(ends[1:], np.exp([*map(fit.conf_int(0.1).get, names)]))
    with pytest.raises(ValueError, match="'g', 'x'"):
        plots.relativities(fit, terms="h")
    assert "not the relativity of a price" in ax.get_xlabel()


def test_the_plots_by_level_draw_their_tables():
    rows = {"g": np.array(["a", "b"] * 200), "x": X[:, 0]}
    fit = gb.regression.fit(gb.lognorm, Y, rows, spread="~ g")
    ax, table = plots.relativities(fit, "g", which="mean"), fit.relativities()
    assert_allclose(ax.lines[1].get_xdata(), table.relativity[:2])
    assert_allclose(ax.collections[0].get_segments()[1][:, 0], [table.low[1], table.high[1]])
    assert ax.get_xlabel() == "relativity of the mean"
    doubled = Y * np.tile([1, 3], 200), rows
    ax = plots.actual_vs_expected(fit, *doubled, by="g")
    table = gb.metrics.actual_vs_expected(fit, *doubled, by="g")
    assert_allclose(ax.lines[1].get_xdata(), table.actual / table.expected)
    assert line(ax, "beyond chance")[1].tolist() == [1]
    ax = plots.actual_vs_expected(fit, Y * np.tile([1, 1000], 200), rows, by="g", limit=np.inf)
    assert ax.get_xlim()[1] < 5
    assert "cut off at 4" in ax.get_xlabel()
    pair = [fit, gb.regression.fit(gb.gamma, Y, rows)]
    assert len(plots.actual_vs_expected(pair, by="prediction").get_yticks()) == 10


@pytest.fixture(scope="module")
def ranking():
    return gb.compare(Y * np.exp(X[:, 0]), X, ["gamma", "lognorm", "lomax"])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("plot", [*OF_A_FIT[:-1], plots.hill])
@pytest.mark.parametrize("container", [lambda fits: fits, list], ids=["comparison", "list"])
def test_several_fits_are_drawn_as_each_is_alone(ranking, plot, container):
    ax = plot(container(ranking))
    for fit in ranking:
        assert_allclose(line(ax, fit.family.name), line(plot(fit), fit.family.name))
    assert len(legend(ax)) == len(legend(plot(ranking[0]))) + 2


def test_each_regression_has_its_own_estimate_of_hills(ranking):
    curves = [each for each in plots.hill(ranking).lines if len(each.get_xdata()) > 2]
    for curve, fit in zip(curves, ranking, strict=True):
        assert_allclose(curve.get_xydata().T, line(plots.hill(fit), "Hill"))


def test_fits_of_one_family_are_told_apart(unit):
    fits = [unit, gb.mle(gb.expon, Y[::-1])]
    assert legend(plots.survival(fits)) == ["data", "expon (fit 1)", "expon (fit 2)"]
    named = dict(zip(["held", "free"], fits, strict=True))
    assert all("free" in " ".join(legend(ax)) for ax in plots.diagnostics(named).flat)


def test_a_long_comparison_says_that_it_shows_its_best(unit):
    ax = plots.pareto_qq(gb.Comparison([unit] * 12, "bic", {}))
    assert len(legend(ax)) == 11
    assert ax.get_legend().get_title().get_text() == "the best 10 of 12 fits"


def test_the_terms_of_several_fits_are_drawn_side_by_side(formulaic):
    columns = {"y": Y, "x": X[:, 0], "c": np.array(["a", "b"] * 200)}
    formulas = {"small": "y ~ c", "large": "y ~ smooth(x) + c"}
    fits = {name: gb.regression.fit(gb.gamma, text, columns) for name, text in formulas.items()}
    ax = plots.relativities(fits)
    for name, fit in fits.items():
        assert_allclose(line(ax, name)[0], [1, np.exp(fit.params["c[T.b]"])])
    assert (line(ax, "small")[1] < line(ax, "large")[1]).all()
    together, alone = (plots.smooths(each)[0] for each in (fits, fits["large"]))
    assert_allclose(line(together, "large"), line(alone, "gamma"))


def test_fits_that_cannot_be_drawn_together_say_why(unit, ranking):
    with pytest.raises(TypeError, match=r"draws one fit.*ranking.recommended"):
        plots.quantile_bands(ranking)
    other = gb.mle(gb.gamma, Y[::2])
    with pytest.raises(ValueError, match=r"those of expon and gamma differ.*Pass the losses as y"):
        plots.survival([unit, other])
    assert legend(plots.survival([unit, other], Y)) == ["data", "expon", "gamma"]
    heaped = np.append(Y, [1] * 20)
    with pytest.raises(ValueError, match="same atoms"):
        plots.density([gb.mle(gb.expon, heaped, atoms=atoms) for atoms in ([1], [])])
    with pytest.raises(TypeError, match="must be a FitResult"):
        plots.survival([unit, gb.expon()])


def test_many_atoms_share_one_entry_of_the_legend():
    atoms = [0.5, 1, 1.5, 2, 3]
    ax = plots.density(gb.mle(gb.expon, np.append(Y, atoms * 20), atoms=atoms))
    assert legend(ax) == ["data", "expon", "5 atoms: 20.0% of the data,\n20.0% of the model"]
    assert [each.get_xdata()[0] for each in ax.lines if each.get_linestyle() == ":"] == atoms


def test_survey_weights_do_not_narrow_the_band_of_the_residuals(unit):
    plain, survey = (plots.residual_qq(unit, Y, weights=np.full(400, w)) for w in (1, 5000))
    assert_allclose(*(ax.collections[0].get_paths()[0].vertices for ax in (plain, survey)))
