import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, signal, stats

from uq.core import InputError, UQWarning, load, save
from uq.processes import (
    Bispectral,
    Spectral,
    correlation_to_spectrum,
    estimate_spectrum,
    spectrum_to_correlation,
)

T = np.arange(128) * 0.25


def bell(w):
    """Return the spectrum of the covariance exp(-lag**2 / 2)."""
    return np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)


def pair(coherence, delay=0.0):
    def spectrum(w):
        cross = 2 * coherence * np.exp(1j * w * delay)
        matrix = np.array([[np.ones_like(w), cross], [cross.conj(), 4 * np.ones_like(w)]])
        return np.moveaxis(matrix * bell(w), -1, 0)

    return spectrum


@given(st.floats(0.5, 2), st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([127, 128]))
def test_the_convention_is_two_sided_and_angular(length, unit, n):
    process = Spectral(lambda w: length * unit * bell(w * length * unit), T[:n] * unit)
    assert_allclose(process.covariance(), np.exp(-((T[:n] / length) ** 2) / 2), atol=1e-8)


@pytest.mark.parametrize("amplitudes", ["random", "fixed"])
def test_paths_give_back_their_spectrum(amplitudes):
    paths = Spectral(lambda w: 2 * bell(w), T, one_sided=True, amplitudes=amplitudes).sample(
        3000, 0
    )
    w, found = estimate_spectrum(paths, T)
    assert_allclose(found, bell(w), atol=0.025)
    welch = signal.welch(paths - paths.mean(), 4, nperseg=128, detrend=False)[1].mean(axis=0)
    assert_allclose(found[1:-1], welch[1:-1] / (4 * np.pi), 1e-6, 1e-12)
    assert np.mean(paths[:, 0] * paths[:, -1]) == pytest.approx(0, abs=0.06)


def test_two_variables_give_back_their_coherence_and_delay():
    paths = Spectral(pair(0.8, 1.0), T).sample(3000, 0)
    w, found = estimate_spectrum(paths, T)
    coherence = found[:, 0, 1] / np.sqrt(found[:, 0, 0] * found[:, 1, 1])
    assert_allclose(coherence[:12], 0.8 * np.exp(1j * w[:12]), atol=0.05)
    # The transform of E[X0(t + lag) X1(t)] has the factor exp(i w), so that peaks at the lag -1.
    assert np.mean(paths[:, :-4, 0] * paths[:, 4:, 1]) == pytest.approx(1.6, abs=0.04)


def test_a_tilted_field_keeps_its_tilt(ax):
    process = Spectral(lambda u, v: bell(u) * bell(v - u), (T[:40], T[:64:2]))
    fields = process.sample(1500, 0)
    assert fields.shape == (1500, 40, 32)
    found = [
        np.mean(fields[:, 4:, 2:] * fields[:, :-4, :-2]),
        np.mean(fields[:, 4:, :-2] * fields[:, :-4, 2:]),
    ]
    assert_allclose(found, [np.exp(-2.5), np.exp(-0.5)], atol=0.02)
    frequencies, spectrum = estimate_spectrum(fields, process.grid)
    assert_allclose(
        spectrum_to_correlation(spectrum, frequencies, ([0, 1], [0])),
        [[1], [np.exp(-0.5)]],
        atol=0.05,
    )
    assert process.plot(ax).collections


def test_a_field_of_several_variables():
    process = Spectral(
        lambda u, v: (bell(u) * bell(v))[..., None, None] * [[1, -1], [-1, 4]], (T[:32:2],) * 2
    )
    assert_allclose(np.cov(process.sample(2000, 0).reshape(-1, 2).T), [[1, -1], [-1, 4]], 0.05)


def test_a_tabulated_spectrum_and_its_file(tmp_path, ax):
    process = Spectral.tabulated(bell(np.arange(64) * 0.1), 0.1)
    assert (process.shape, process.std) == ((128,), pytest.approx(1))
    save(process, tmp_path / "p.uq")
    assert_array_equal(load(tmp_path / "p.uq").sample(2, 0), process.sample(2, 0))
    assert len(process.plot(ax).lines) == 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spectral(bell, T * 10), "the grid aliases"),
        (lambda: Bispectral(bell, lambda u, v: 0, T * 10), "the grid aliases"),
        (lambda: Spectral.tabulated(np.ones(8), 1, 12), "alias"),
        (lambda: Spectral(pair(1.1), T), "positive semidefinite"),
        (lambda: Spectral(lambda w: -bell(w), T), "not negative"),
        (lambda: Spectral(bell, T**2), "equal steps"),
        (lambda: Spectral(bell, T).sample(10**8), "the paths"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_spectrum_and_correlation_convert_both_ways():
    axis = np.linspace(0, 10, 200)
    assert_allclose(
        spectrum_to_correlation(bell, axis, T[:20]), np.exp(-(T[:20] ** 2) / 2), atol=1e-12
    )
    assert_allclose(
        correlation_to_spectrum(np.exp(-(axis**2) / 2), axis, T[:20]), bell(T[:20]), atol=1e-12
    )


def test_a_bispectrum_gives_its_skewness_and_keeps_the_spectrum():
    def bispectrum(u, v):
        return 0.04 * np.exp(-(u**2 + v**2 + (u + v) ** 2) / 2)

    grid = np.arange(512) * 0.5
    process = Bispectral(bell, bispectrum, grid)
    paths = process.sample(2000, 0)
    third = integrate.dblquad(bispectrum, -8, 8, -8, 8)[0]
    assert process.skewness == pytest.approx(third, 0.05)
    assert stats.skew(paths, axis=None) == pytest.approx(process.skewness, abs=0.01)
    w, found = estimate_spectrum(paths, grid, window="none")
    assert_allclose(found, bell(w), atol=0.03)


def test_a_skewed_field():
    def bispectrum(a, b, c, d):
        return 0.008 * np.exp(-(a**2 + c**2 + (a + c) ** 2 + b**2 + d**2 + (b + d) ** 2) / 2)

    process = Bispectral(lambda u, v: bell(u) * bell(v), bispectrum, (np.arange(32) * 0.8,) * 2)
    fields = process.sample(400, 0)
    assert fields.std() == pytest.approx(1, abs=0.02)
    assert stats.skew(fields, axis=None) == pytest.approx(0.008 * 4 * np.pi**2 / 3, abs=0.015)


def test_a_bispectrum_too_strong_for_its_spectrum_draws_a_warning():
    with pytest.warns(UQWarning, match="too little power"):
        Bispectral(bell, lambda u, v: 9 * bell(u) * bell(v), T)
