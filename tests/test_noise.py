"""What every surrogate promises for a random simulator, and for a model that looks like one."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from problems import ISHIGAMI, ROOT
from uq.blend import Blend
from uq.core import InputError, Registry, Surrogate, load, read_table, save
from uq.kriging import Kriging
from uq.marginals import Categorical, Normal, Uniform
from uq.pce import PCE
from uq.transforms import Joint

SQUARE = Joint({"a": Uniform(0, 1), "b": Uniform(0, 1)})
NEW = SQUARE.sample(2**13, "sobol", 1)
SIGNAL_VARIANCE = 9 / 12 + 16 / 45  # Of `signal`.
ASSEMBLY = ROOT.parent / "shared" / "data" / "assemble_to_order" / "runs.csv"


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic(Surrogate):
    """A surrogate that writes only the three required methods."""

    coefficients: np.ndarray

    @classmethod
    def fit(cls, inputs, x, y):
        x, y = cls._checked_runs(inputs, x, y)
        return cls(inputs, x, y, np.linalg.lstsq(_columns(x), y.reshape(len(x), -1))[0])

    def _predict(self, x):
        return _columns(x) @ self.coefficients

    def _refit(self, rows):
        return self.fit(self.inputs, self.x[rows], self.y[rows])


def _columns(x):
    return np.column_stack([np.ones(len(x)), x, x**2])


def signal(x):
    return 3 * x[:, 0] + 2 * x[:, 1] ** 2


def rising(x):
    return 0.1 + x[:, 0]


def runs(n, std=lambda x: 0.5, replicates=1, law=stats.norm, seed=0):
    x = SQUARE.sample(n, "lhs", seed).repeat(replicates, axis=0)
    return x, signal(x) + std(x) * law.rvs(size=len(x), random_state=seed)


@pytest.mark.parametrize("method", ["blend", "kriging", "pce", "sse"])
@pytest.mark.slow
def test_noise_that_varies_is_found_without_replicates_and_survives_saving(method, tmp_path):
    fitted = Registry("uq_surrogates")[method].fit(SQUARE, *runs(300, rising))
    noise = 0.6**2 + 1 / 12
    assert_allclose(fitted.noise_share, noise / (noise + SIGNAL_VARIANCE), 0.2)
    assert_allclose(fitted.var(noise=True), noise + SIGNAL_VARIANCE, 0.15)
    assert_allclose(fitted.noise_std([[0.15, 0.5], [0.85, 0.5]]), [0.25, 0.95], 0.3)
    assert 0 < fitted.error.without_noise < 0.2 * fitted.error.cv
    assert_allclose(fitted.error.noise + fitted.error.without_noise, fitted.error.cv, 0.1)

    predicted, bars = fitted.predict(NEW, return_std=True)
    new = signal(NEW) + rising(NEW) * np.random.default_rng(1).standard_normal(len(NEW))
    for part in (NEW[:, 0] < 0.25, NEW[:, 0] > 0.75):
        assert 0.89 < np.mean((np.abs(new - predicted) < 1.96 * bars)[part]) < 0.99

    save(fitted, tmp_path / "s.uq")
    loaded = load(tmp_path / "s.uq")
    assert_allclose(loaded.simulate(NEW, 0), fitted.simulate(NEW, 0), 0, 1e-9)
    assert_allclose(loaded.predict(NEW, return_std=True)[1], bars, 1e-6)
    assert_allclose(loaded.std(noise=True), fitted.std(noise=True))


def test_plain_noise_is_normal_and_constant_out_to_eight_sigma():
    fitted, z = Quadratic.fit(SQUARE, *runs(1000)), np.linspace(-8, 7, 31)
    std = fitted.noise_std(NEW)
    assert np.ptp(std) == 0
    assert_allclose(std[0], 0.5, 0.07)
    quantiles = fitted.simulate(NEW[:31], levels=stats.norm.cdf(z))
    assert_allclose(quantiles, fitted.predict(NEW[:31]) + std[0] * z, 0, 1e-4)
    assert "residuals" in str(fitted)


@pytest.mark.parametrize(
    "law", [stats.gumbel_r(-np.euler_gamma), stats.expon(-1), stats.t(5), stats.uniform(-1, 2)]
)
@pytest.mark.parametrize("replicates", [1, 5])
def test_the_shape_of_the_noise_is_learnt(law, replicates):
    fitted = Quadratic.fit(SQUARE, *runs(4000 // replicates, replicates=replicates, law=law))
    levels = np.array([0.1, 0.5, 0.9, 0.995])
    x = np.full((4, 2), 0.5)
    noise = fitted.simulate(x, levels=levels) - signal(x)
    assert_allclose(noise, 0.5 * law.ppf(levels), 0.17, 0.06 * law.std())
    far = stats.norm.cdf(np.linspace(-8, 8, 33))
    assert (np.diff(fitted.simulate(np.full((33, 2), 0.5), levels=far)) > 0).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_multiplicative_noise_keeps_the_sign(sign):
    x, _ = runs(1500)
    factor = stats.lognorm(0.4, scale=np.exp(-0.08))
    fitted = Quadratic.fit(SQUARE, x, sign * (1 + signal(x)) * factor.rvs(1500, random_state=0))
    levels = np.array([1e-15, 0.001, 0.5, 0.999])
    found = fitted.simulate(NEW[:4], levels=levels if sign > 0 else 1 - levels)
    assert_allclose(sign * found[1:], ((1 + signal(NEW[:4])) * factor.ppf(levels))[1:], 0.15)
    assert sign * found[0] > 0


def test_additive_noise_may_cross_zero_although_no_run_has():
    x, y = runs(300, lambda x: 0.2)
    assert (y + 1).min() > 0
    assert Quadratic.fit(SQUARE, x, y + 1).simulate([0, 0], levels=[1e-12]) < 0


def test_draws_keep_the_correlation_and_leave_a_deterministic_output_alone():
    x, _ = runs(1000)
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 1000)
    fitted = Quadratic.fit(SQUARE, x, signal(x)[:, None] + 0.3 * np.pad(noise, [(0, 0), (0, 1)]))
    drawn = fitted.simulate(NEW, rng=0) - fitted.predict(NEW)
    assert_allclose(np.corrcoef(drawn[:, :2].T)[0, 1], -0.7, 0, 0.05)
    assert_allclose(drawn.std(axis=0), [0.3, 0.3, 0], 0.07)
    assert fitted.var(noise=True)[2] == fitted.var()[2]
    assert fitted.error.without_noise[2] == fitted.error.cv[2]


def test_many_outputs_each_get_their_share():
    x, _ = runs(400)
    stds = np.linspace(0.2, 1, 300)
    y = signal(x)[:, None] + stds * np.random.default_rng(0).standard_normal((400, 300))
    ratios = Quadratic.fit(SQUARE, x, y).noise_std(NEW[:1])[0] / stds
    assert np.mean(np.abs(ratios - 1) < 0.12) > 0.98


def test_the_total_variance_is_unbiased_although_the_fit_absorbs_noise():
    fits = [Quadratic.fit(SQUARE, *runs(8, lambda x: 1, 3, seed=seed)) for seed in range(40)]
    totals = np.array([each.var(noise=True) for each in fits])
    assert_allclose(totals.mean(), 1 + SIGNAL_VARIANCE, 0.1)


def test_the_total_variance_counts_the_signal_that_the_fit_misses():
    x, y = runs(500, replicates=3)
    fitted = Quadratic.fit(SQUARE, x, y + np.sin(8 * np.pi * x[:, 0] + 6 * np.pi * x[:, 1]))
    total = SIGNAL_VARIANCE + 0.25 + 0.5
    assert_allclose(fitted.var(noise=True), total, 0.07)
    assert_allclose(
        [fitted.error.noise, fitted.error.without_noise], [0.25, 0.5] / np.r_[total], 0.15
    )


def test_close_neighbours_separate_the_noise_from_a_missed_signal():
    x, y = runs(20_000)
    fitted = Quadratic.fit(SQUARE, x, y + np.sin(9 * x[:, 0] * x[:, 1]))
    assert_allclose(fitted.noise_std(NEW).mean(), 0.5, 0.1)


def test_the_share_is_that_of_the_inputs_and_not_of_a_wider_design():
    narrow = Joint([Normal(0.5, 0.05), Normal(0.5, 0.05)])
    fitted, variance = Quadratic.fit(narrow, *runs(1000, lambda x: 0.2)), 13 * 0.05**2
    assert_allclose(fitted.var(noise=True), variance + 0.04, 0.1)
    assert_allclose(fitted.noise_share, 0.04 / (variance + 0.04), 0.1)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: (x.sum(axis=1) > 0.9) * 1.0,
        lambda x: np.exp(-200 * np.sum((x - 0.4) ** 2, axis=1)),
        lambda x: signal(x) + 0.4 * np.sin(13 * x[:, 0] - 9 * x[:, 1]),
        lambda x: np.abs(4 * x - 2).prod(axis=1),
    ],
)
@pytest.mark.parametrize(("method", "n"), [(Blend, 80), (Quadratic, 80), (Quadratic, 3000)])
def test_a_rough_deterministic_model_has_no_noise(model, method, n):
    x = SQUARE.sample(n, "lhs", 0)
    fitted = method.fit(SQUARE, x, model(x))
    assert (fitted.noise_share, fitted.error.noise) == (0, 0)
    assert fitted.error.without_noise == fitted.error.cv
    assert_array_equal(fitted.simulate(NEW[:9], 0), fitted.predict(NEW[:9]))


def test_a_few_replicates_confirm_or_overrule_the_residuals():
    x, y = runs(300)
    x = np.vstack([x, x[:4]])
    rng = np.random.default_rng(0)

    def std_with(repeated):
        return Quadratic.fit(SQUARE, x, np.append(y, repeated)).noise_std(NEW[:1])[0]

    assert_allclose(std_with(signal(x[:4]) + rng.normal(0, 0.5, 4)), 0.5, 0.1)
    assert_allclose(std_with(y[:4] + 0.01), 0.01 / np.sqrt(2))
    # Equal rows may be one run that is listed twice, so they count as if listed once.
    listed_once = Quadratic.fit(SQUARE, x[:-4], y).noise_std(NEW[:1])[0]
    assert_allclose(std_with(y[:4]), listed_once, 0.01)


def test_the_noise_that_kriging_is_given_is_used():
    x, y = runs(20)
    assert_allclose(Kriging.fit(SQUARE, x, y, noise=0.4).noise_std(NEW[:2]), 0.4)


def test_each_label_may_have_its_own_noise():
    inputs = Joint([Uniform(0, 1), Categorical(["p", "q", "r"])])
    x, stds = inputs.sample(900, rng=0), np.array([0.3, 1, 0.3])
    y = signal(x) + np.random.default_rng(0).normal(0, stds[x[:, 1].astype(int)])
    assert_allclose(Quadratic.fit(inputs, x, y).noise_std([[0.5, j] for j in range(3)]), stds, 0.15)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-19, 12), st.sampled_from([1, 4]), st.integers(0, 99))
def test_the_noise_depends_neither_on_units_nor_on_the_order_of_rows(power, replicates, seed):
    (x, y), unit = runs(200, rising, replicates, seed=seed), 10.0**power
    order = np.random.default_rng(seed).permutation(len(x))
    plain, other = Quadratic.fit(SQUARE, x, y), Quadratic.fit(SQUARE, x[order], unit * y[order])
    levels = NEW[:50, 0]
    expected = plain.simulate(NEW[:50], levels=levels)
    assert_allclose(other.simulate(NEW[:50], levels=levels) / unit, expected, 0, 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [0.5, 1]}, "strictly between 0 and 1"),
        ({"levels": [0.5, np.nan]}, "levels"),
        ({"levels": [0.5]}, r"2 points need \(2,\)"),
        ({"levels": [0.5, 0.5], "rng": 0}, "either rng or levels"),
    ],
)
def test_bad_levels_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Quadratic.fit(SQUARE, *runs(30)).simulate(NEW[:2], **options)


def test_the_default_surrogate_finds_the_noise_of_ishigami():
    x, y = ISHIGAMI.runs(200)
    fitted = Blend.fit(ISHIGAMI.inputs, x, y + np.random.default_rng(0).normal(0, 1.5, 200))
    assert_allclose(fitted.noise_share, 2.25 / (2.25 + 13.8446), 0.25)


@pytest.fixture(scope="module")
def assembly():
    """The fit to the first 100 points of 5 replicates each, and the other runs."""
    if not ASSEMBLY.exists():
        pytest.skip("the table is not part of the project")
    values = read_table(ASSEMBLY).values
    return Blend.fit(None, values[:500, :8], values[:500, 8]), values[500:, :8], values[500:, 8]


def test_the_replicates_of_a_real_simulator_share_a_fold_and_show_its_noise(assembly):
    fitted, x, y = assembly
    pooled = fitted.y.reshape(100, 5).var(axis=1, ddof=1).mean()
    assert_allclose(fitted.noise_share, pooled / fitted.y.var(), 0.01)
    assert not np.ptp(fitted.error.held_out.reshape(100, 5), axis=1).any()
    predicted, bars = fitted.predict(x, return_std=True)
    assert np.mean(np.abs(predicted - y) < 1.96 * bars) > 0.8


@pytest.mark.xfail(strict=True, reason="four fifths of the other runs lie beyond the fitted ones")
def test_the_error_of_a_real_simulator_holds_on_its_other_runs(assembly):
    fitted, x, y = assembly
    assert 0.5 < fitted.error.cv / fitted.validate(x, y) < 2


def test_an_output_of_nine_decades_has_positive_quartiles_and_the_right_lower_tail():
    cube = Joint([Uniform(0, 1)] * 3)
    x = cube.sample(150, rng=0)
    fitted = Blend.fit(cube, x, 10 ** (-9 + x @ [6, 2, 1]))
    points = cube.sample(2**16, "sobol", 0)
    y, exact = fitted.simulate(points, 0), 10 ** (-9 + points @ [6, 2, 1])
    assert_allclose(np.quantile(y, [0.25, 0.5, 0.75]), np.quantile(exact, [0.25, 0.5, 0.75]), 1e-3)
    assert_allclose(np.mean(y < 1e-8), 1 / 72, 0.02)  # The volume of 6 a + 2 b + c < 1.
    assert fitted.noise_share == 0


def test_a_row_that_is_listed_twice_does_not_hide_the_noise():
    x = np.linspace(0, 1, 200)
    y = x + 0.3 * np.random.default_rng(0).normal(size=200)
    surrogate = PCE.fit(Joint([Uniform(0, 1)]), np.append(x, x[7]), np.append(y, y[7]))
    assert_allclose(surrogate.noise_share, 0.09 / (0.09 + 1 / 12), atol=0.07)
