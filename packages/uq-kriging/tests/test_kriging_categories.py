"""Kriging in categorical inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError, UQWarning, load, save
from uq.kriging import Kriging
from uq.kriging.mixture.covariance import Form
from uq.kriging.mixture.evidence import Block, Evidence
from uq.kriging.mixture.priors import Prior
from uq.marginals import Categorical, Uniform
from uq.transforms import Joint

LABELS = ["steel", "alu", "brass", "zinc"]
PHASES = np.array([0.0, 1.0, 0.3, 0.7])
INPUTS = Joint({"c": Categorical(LABELS), "t": Uniform(0, 1)})


def model(x):
    return np.sin(4 * x[:, 1] + PHASES[x[:, 0].astype(int)])


@pytest.mark.parametrize("analytic", [False, True])
@pytest.mark.parametrize(
    ("structure", "directions", "latent"),
    [("radial", 0, 0), ("radial", 1, 2), ("additive", 0, 0), ("product", 0, 0), ("product", 0, 1)],
)
def test_the_evidence_has_the_gradient_of_its_differences(structure, directions, latent, analytic):
    rng, counts = np.random.default_rng(0), {0: 4, 2: 3}
    u = rng.random((4, 25))
    for row, count in counts.items():
        u[row] = (rng.integers(count, size=25) + 0.5) / count
    form = Form(structure, analytic, directions, latent)
    prior = Prior.of(form, u, None, warp=True, noise=True, label_counts=counts)
    block = Block(u, rng.random(25) - 0.5, False, np.ones(25))
    evidence = Evidence(form, prior, [block], counts)
    start = prior.start._replace(nugget=np.array([-3.0])).flat()
    point = start + rng.normal(0, 0.1, len(start))
    differences = [
        (evidence.cost_and_gradient(point + step)[0] - evidence.cost_and_gradient(point - step)[0])
        for step in 1e-6 * np.eye(len(point))
    ]
    assert_allclose(evidence.cost_and_gradient(point)[1], np.array(differences) / 2e-6, atol=1e-4)


def test_a_single_process_has_one_correlation_for_all_pairs_of_labels():
    x = INPUTS.sample(12, "lhs", rng=0)
    kriging = Kriging.fit(INPUTS, x, model(x), kernel="gaussian", lengths=[2, 0.2], noise=0)
    at_one = float(kriging._fits[0].process.kernel.profile(np.ones(1))[0])

    def correlations(a, b):
        return at_one ** ((a[:, :1] != b[:, 0]) / 2**2 + ((a[:, 1:] - b[:, 1]) / 0.2) ** 2)

    new, inverse = INPUTS.sample(10, rng=1), np.linalg.inv(correlations(x, x))
    mean = inverse.sum(axis=0) @ model(x) / inverse.sum()
    assert_allclose(kriging.predict(new), mean + correlations(new, x) @ inverse @ (model(x) - mean))


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "matern52"},
        {"kernel": "radial_matern52", "warp": True},
        {"trend": "linear"},
        {"trend": "quadratic"},
        {"trend": "pce"},
    ],
    ids=str,
)
def test_a_single_process_ignores_the_order_of_the_labels(options, tmp_path):
    order, x = np.array([2, 0, 3, 1]), INPUTS.sample(32, "lhs", rng=0)
    relisted = Joint({"c": Categorical([LABELS[k] for k in order]), "t": Uniform(0, 1)})
    first = Kriging.fit(INPUTS, x, model(x), **options)
    second = Kriging.fit(relisted, INPUTS.labelled(x), model(x), **options)
    new = INPUTS.sample(50, rng=1)
    assert first.validate(new, model(new)) < 1e-2
    assert_allclose(second.predict(INPUTS.labelled(new)), first.predict(new), atol=1e-4)
    assert_allclose(second.error.cv, first.error.cv, rtol=0.02)
    step = np.array([0, 1e-5])
    slopes = (first.predict(new + step) - first.predict(new - step)) / 2e-5
    assert_allclose(first.gradient(new), np.column_stack([0 * slopes, slopes]), atol=1e-3)
    save(first, tmp_path / "kriging.uq")
    assert_allclose(load(tmp_path / "kriging.uq").predict(new), first.predict(new))


def test_without_inputs_a_column_of_text_is_a_category():
    x, more = INPUTS.sample(24, "lhs", rng=0), INPUTS.sample(8, rng=1)
    kriging = Kriging.fit(None, INPUTS.labelled(x), model(x))
    assert kriging.inputs.labels == {"c": tuple(sorted(LABELS))}
    updated = kriging.update(INPUTS.labelled(more), model(more))
    assert_allclose(updated.predict(INPUTS.labelled(more)), model(more), atol=1e-4)
    assert updated.variance(INPUTS.labelled(more)).max() < 1e-7
    assert np.isfinite(updated.lengths).all()
    with pytest.raises(InputError, match="index of a label"):
        kriging.variance([0.5, 0.5])


def test_an_update_learns_a_label_that_had_no_run():
    x = INPUTS.sample(48, "lhs", rng=0)
    is_late = x[:, 0] == 2
    with pytest.warns(UQWarning, match="no run has the label 'brass'"):
        kriging = Kriging.fit(INPUTS, x[~is_late], model(x[~is_late]))
    point = np.array([[2, 0.5]])
    predicted, std = kriging.update(x[is_late], model(x[is_late])).predict(point, True)
    assert_allclose(predicted, model(point), atol=0.02)
    assert std < 0.2 * kriging.predict(point, True)[1]
    assert_array_equal(kriging.gradient(point)[:, 0], 0)
