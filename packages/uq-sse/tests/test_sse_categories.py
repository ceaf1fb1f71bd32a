"""Embeddings in categorical inputs."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.copulas import Blocks, GaussianCopula
from uq.core import InputError, load, save
from uq.marginals import Categorical, Uniform
from uq.sse import SSE
from uq.transforms import Joint

LABELS = ["a", "b", "c", "d", "e", "f"]
SHARES = np.array([0.1, 0.2, 0.15, 0.25, 0.1, 0.2])
MARGINALS = {"c": Categorical(LABELS, SHARES), "t": Uniform(0, 1), "s": Uniform(0, 1)}
INPUTS = Joint(MARGINALS)
SWITCHES = np.array([False, True, False, False, True, False])


def switching(x):
    """Two labels that are not neighbours in the list have a function of their own."""
    own = 3 + np.abs(x[:, 2] - 0.5) * 4
    return np.where(SWITCHES[x[:, 0].astype(int)], own, np.sin(5 * x[:, 1]))


@functools.cache
def fitted(**options):
    x = INPUTS.sample(200, "lhs", rng=0)
    return SSE.fit(INPUTS, x, switching(x), **options)


def test_a_cut_separates_sets_of_labels():
    sse, new = fitted(), INPUTS.sample(1000, rng=1)
    order = sse.tree.inputs.labels["c"]
    assert {"b", "e"} in ({*order[:2]}, {*order[-2:]})
    assert any(leaf.box.lower[0] > 0 for leaf in sse.tree.leaves)
    assert sse.validate(new, switching(new)) < 1e-4


@pytest.mark.parametrize("preset", [None, "published"])
@pytest.mark.parametrize("partition", ["jump", "random", "sobol", "residual_difference"])
def test_the_formulas_agree_with_sums_over_a_grid(preset, partition):
    sse = fitted(preset=preset, partition=partition, rng=0)
    middles = (np.arange(128) + 0.5) / 128
    grid = np.stack(np.meshgrid(range(6), middles, middles, indexing="ij"), -1).reshape(-1, 3)
    y = sse.predict(grid)
    assert_allclose(y, sse.tree.predict(INPUTS.labelled(grid)), atol=1e-9)
    by_label = y.reshape(6, -1).mean(axis=1)
    mean = SHARES @ by_label
    variance = SHARES @ ((y - mean) ** 2).reshape(6, -1).mean(axis=1)
    others = np.var(SHARES @ y.reshape(6, -1))
    assert_allclose([sse.mean(), sse.var()], [mean, variance], rtol=2e-3)
    assert_allclose(sse.conditional_mean({"c": LABELS}), by_label, atol=3e-3)
    assert_allclose(sse.sobol().first[0], SHARES @ (by_label - mean) ** 2 / variance, atol=1e-3)
    assert_allclose(sse.sobol().total[0], 1 - others / variance, atol=1e-3)


@pytest.mark.parametrize("preset", [None, "published"])
def test_a_sequential_design_gives_the_model_its_own_indices(preset):
    sse = SSE.sequential(INPUTS, switching, 200, preset=preset, rng=0)
    assert_allclose(sse.y, switching(sse.x))
    new = INPUTS.sample(500, rng=1)
    assert sse.validate(new, switching(new)) < 1e-2

    order = np.array([3, 5, 0, 1, 4, 2])
    relisted = Joint(MARGINALS | {"c": Categorical([LABELS[k] for k in order], SHARES[order])})

    def same_model(x):
        return switching(np.column_stack([order[x[:, 0].astype(int)], x[:, 1:]]))

    assert_allclose(SSE.sequential(relisted, same_model, 200, preset=preset, rng=0).y, sse.y)


def test_each_output_keeps_its_own_order_of_the_labels_in_a_file(tmp_path):
    inputs = Joint(MARGINALS, Blocks({(1, 2): GaussianCopula(0.5)}, 3))
    x = inputs.sample(100, "lhs", rng=0)
    y = np.column_stack([switching(x), np.cos(x[:, 0]) * np.abs(x[:, 1] - 0.4)])
    sse = SSE.fit(inputs, x, y, degree=2, solver="ols", min_points=25, max_refinements=6)
    assert sse.trees[0].inputs.labels != sse.trees[1].inputs.labels
    assert_allclose(sse.predict(x)[:, 1], y[:, 1] - sse.trees[1].residuals, atol=1e-9)
    save(sse, tmp_path / "sse.uq")
    loaded = load(tmp_path / "sse.uq")
    assert_allclose(loaded.predict(x), sse.predict(x))
    assert_allclose(loaded.trees[1].residuals, sse.trees[1].residuals, atol=1e-12)


def test_a_cut_through_a_label_is_refused():
    with pytest.raises(InputError, match="Cut it between two labels"):
        fitted(partition=lambda tree, domain, rng: domain.box.split(0, 0.123))


@pytest.mark.parametrize("kind", ["partition", "quantiles"])
@pytest.mark.parametrize("names", [["c"], ["c", "t"]])
def test_a_partition_plot_names_the_labels(kind, names):
    from matplotlib.figure import Figure

    sse = fitted()
    ax = sse.plot(Figure().subplots(), kind, names=names)
    assert tuple(tick.get_text() for tick in ax.get_xticklabels()) == sse.tree.inputs.labels["c"]
