import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from failures import FAILURES, normals
from uq.copulas import GaussianCopula
from uq.core import InputError, UQWarning
from uq.marginals import Constant, Lognormal, Normal, Poisson
from uq.reliability import failure_probability
from uq.transforms import Joint

TAIL = stats.norm.sf


def parabola(x):
    return 3 + 0.1 * x[:, 0] ** 2 - x[:, 1]


def test_resistance_and_stress_as_in_the_manual():
    found = failure_probability(*FAILURES["R-S"][:2], "form")
    assert_allclose([found.beta, found.pf], [5**0.5, TAIL(5**0.5)])
    point = found.design_point
    assert_allclose([point.x, point.z, point.importance], [[160, 160], [-2, 1], [0.8, 0.2]])
    assert (found.interval, found.converged) == (None, True)


@given(st.integers(1, 6), st.floats(-6, 25), st.sampled_from([1e-19, 1, 1e12]))
def test_the_manuals_plane_is_exact_at_any_index_and_in_any_unit(dim, beta, unit):
    found = failure_probability(
        lambda x: unit * (x.sum(axis=1) / dim**0.5 + beta), normals(dim), "sorm"
    )
    assert_allclose(found.beta, beta, 0, 1e-6)


@pytest.mark.parametrize(
    "gradient", [None, lambda x: np.column_stack([0.2 * x[:, 0], 0 * x[:, 0] - 1])]
)
def test_a_parabola_by_form_breitung_and_hohenbichler(gradient):
    found = failure_probability(parabola, normals(2), "sorm", gradient=gradient, start=[2, -1])
    hohenbichler = TAIL(3) / (1 + 0.2 * stats.norm.pdf(3) / TAIL(3)) ** 0.5
    assert_allclose(list(found.estimates.values()), [1.34990e-3, 1.06719e-3, hohenbichler], 1e-5)
    assert found.pf == found.estimates["breitung"]
    assert_allclose(found.design_point.curvatures, [0.2], 1e-5)
    other = failure_probability(lambda x: -parabola(x), normals(2), "sorm", formula="hohenbichler")
    assert_allclose(1 - other.pf, hohenbichler, 1e-5)


def test_curvatures_do_not_depend_on_the_axes():
    turn = stats.ortho_group.rvs(4, random_state=0)

    def g(x):
        return 3 - x @ turn[0] + (x @ turn[1:].T) ** 2 @ [-0.05, 0.1, 0.4]

    assert_allclose(
        failure_probability(g, normals(4), "sorm").design_point.curvatures, [-0.1, 0.2, 0.8], 1e-3
    )


def test_dependent_lognormals_have_an_exact_index_and_factors_that_ignore_their_order():
    shares = []
    for order in ([0, 1], [1, 0]):
        inputs = Joint(np.array([Lognormal(2, 0.2), Lognormal(1, 0.4)])[order], GaussianCopula(0.5))
        signs = np.array([1.0, -1])[order]
        for gradient in (None, lambda x, signs=signs: np.tile(signs, (len(x), 1))):
            found = failure_probability(lambda x, s=signs: x @ s, inputs, "form", gradient=gradient)
            assert_allclose(found.beta, 1 / (0.04 + 0.16 - 0.08) ** 0.5, 1e-6)
            shares.append(found.design_point.importance[order])
    assert_allclose(shares, [[0.2, 0.8]] * 4, 0, 1e-3)


def test_differences_come_as_one_batch_and_skip_constants():
    sizes = []

    def g(x):
        sizes.append(len(x))
        return x[:, 0] - x[:, 1:].sum(axis=1)

    found = failure_probability(g, Joint([Constant(6)] + [Normal()] * 4), "form")
    assert (sizes, found.calls) == ([1, 4, 1, 4], 10)
    assert_allclose([found.beta, *found.design_point.x], [3, 6, 1.5, 1.5, 1.5, 1.5])


def test_the_line_search_converges_where_plain_hl_rf_cycles():
    # Zhang and Der Kiureghian's cubic, whose index is 2.2260.
    inputs = Joint([Normal(10, 5), Normal(9.9, 5)])
    found = failure_probability(lambda x: np.sum(x**3, axis=1) - 18, inputs, "form")
    assert_allclose(found.beta, 2.2260, 0, 1e-4)
    assert found.calls < 80


def test_a_solver_that_prints_seven_digits_is_enough():
    found = failure_probability(
        lambda x: parabola(x + np.array([1, 0])).round(6), normals(2), "form"
    )
    x = np.linspace(-2, 2, 40_001)
    assert_allclose(found.beta, np.hypot(x, 3 + 0.1 * (x + 1) ** 2).min(), 1e-4)


def test_several_starts_find_all_four_branches():
    found = failure_probability(*FAILURES["four-branch"][:2], "form", 0, starts=9)
    assert_allclose([each.beta for each in found.design_points], 3, 1e-5)
    assert len(found.design_points) == 4
    assert_allclose(found.pf, 1 - (1 - 2 * TAIL(3)) ** 2, 1e-3)


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("series", 1 - (1 - TAIL(2)) * (1 - TAIL(3)) * (1 - TAIL(2.5))),
        ("parallel", TAIL(2) * TAIL(3) * TAIL(2.5)),
        ([[0, 2], [1]], 1 - (1 - TAIL(2) * TAIL(2.5)) * (1 - TAIL(3))),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["form", "importance", "line", "subset", "active"])
def test_systems_of_outputs_in_unlike_units(method, system, expected):
    def g(x):
        return ([2, 3, 2.5] - x) * [1e-6, 1, 1e9]

    options = {"n": 20_000} if method == "subset" else {}
    found = failure_probability(g, normals(3), method, 0, system=system, **options)
    assert_allclose(found.beta, stats.norm.isf(expected), 1e-3 if method == "form" else 0.03)


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(
    "g", [lambda x: 1 + x[:, 0] ** 2, lambda x: 0 * x[:, 0] + 1, lambda x: np.exp(x[:, 0])]
)
def test_a_g_that_never_fails_does_not_converge(method, g):
    with pytest.warns(UQWarning, match="did not converge"):
        found = failure_probability(g, normals(1), method, 0)
    assert not found.converged
    assert not found.pf > 1e-9


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"max_calls": 4}])
def test_sorm_after_a_form_that_was_cut_short_does_not_converge(limit):
    with pytest.warns(UQWarning, match="no curvatures"):
        found = failure_probability(*FAILURES["RP53"][:2], "sorm", 0, **limit)
    assert not found.converged


def test_sorm_says_when_its_formula_fails_and_form_refuses_steps():
    with pytest.warns(UQWarning, match="bends too much"):
        failure_probability(
            lambda x: 3 - x[:, 1] - x[:, 0] ** 2,
            normals(2),
            "sorm",
            gradient=lambda x: x * [-2, 0] - [0, 1],
        )
    with pytest.raises(InputError, match="'x1' is discrete"):
        failure_probability(parabola, Joint([Normal(), Poisson(1)]), "form")
