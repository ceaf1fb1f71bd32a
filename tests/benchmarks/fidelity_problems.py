"""Pairs of a costly and a cheap model on the unit cube, and cheap runs that are of no use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.marginals import Uniform
from uq.transforms import Joint


class Pair(NamedTuple):
    """Two models, the number of cheap runs, and their noise over their standard deviation."""

    dim: int
    costly: Callable
    cheap: Callable
    cheap_runs: int
    noise: float = 0.0

    @property
    def inputs(self):
        return Joint([Uniform(0, 1)] * self.dim)

    def cheap_pair(self):
        x = self.inputs.sample(self.cheap_runs, "lhs", rng=100)
        y = self.cheap(x)
        return x, y + self.noise * y.std() * np.random.default_rng(1).normal(size=len(y))

    def costly_pair(self, n, seed):
        """Return costly runs: at cheap points for an odd seed, if there are enough of those."""
        x = self.inputs.sample(n, "lhs", rng=seed)
        if seed % 2 and 2 * n <= self.cheap_runs:
            x = np.random.default_rng(seed).permutation(self.cheap_pair()[0])[:n]
        return x, self.costly(x)

    def new_runs(self):
        x = self.inputs.sample(1000, rng=999)
        return x, self.costly(x)


def forrester(x):
    return (6 * x[:, 0] - 2) ** 2 * np.sin(12 * x[:, 0] - 4)


def currin(x):
    a, b = x.T
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return (1 - np.exp(-0.5 / np.maximum(b, 1e-9))) * ratio


def cheap_currin(x):
    return np.mean([currin(x + np.array([a, b])) for a in (-0.05, 0.05) for b in (-0.05, 0.05)], 0)


def park(x):
    a, b, c, d = x.T
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def cheap_park(x):
    a, b, c, _ = x.T
    return (1 + np.sin(a) / 10) * park(x) - 2 * a + b**2 + c**2 + 0.5


def borehole(x, factor=2 * np.pi, constant=1.0):
    lower = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    upper = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, tu, hu, tl, hl, length, kw = (lower + x * (upper - lower)).T
    log = np.log(r / rw)
    resistance = constant + 2 * length * tu / (log * rw**2 * kw) + tu / tl
    return factor * tu * (hu - hl) / (log * resistance)


def hartmann(x, heights=(1.0, 1.2, 3.0, 3.2)):
    rates = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    squares = (x[:, None] - 1e-4 * np.array(centres)) ** 2
    return np.exp(-np.sum(rates * squares, axis=2)) @ heights


def wave(x):
    return np.sin(8 * np.pi * x[:, 0])


def hills(x):
    a, b, c = x.T
    return np.sin(5 * a + 2 * b) + np.cos(4 * b * c) * np.exp(c) - 0.7


def decades(x):
    return np.exp(2.5 * hills(x))


def step(x):
    return np.where(x[:, 0] < 0.4, 0, 2) + np.sin(4 * x[:, 1])


USEFUL = {
    "Forrester": Pair(1, forrester, lambda x: forrester(x) / 2 + 10 * x[:, 0] - 10, 25),
    "Currin": Pair(2, currin, cheap_currin, 80),
    "Park": Pair(4, park, cheap_park, 100),
    "Borehole": Pair(8, borehole, lambda x: borehole(x, 5, 1.5), 120),
    "Hartmann": Pair(3, hartmann, lambda x: hartmann(x, (1.2, 1.0, 2.6, 3.5)), 150),
    "Perdikaris": Pair(1, lambda x: (x[:, 0] - 2**0.5) * wave(x) ** 2, wave, 50),
    "scale and offset": Pair(3, lambda x: 40 * hills(x) + 1000, hills, 100),
    "negative relation": Pair(3, lambda x: 0.3 * x[:, 1] ** 2 - hills(x), hills, 100),
    "ratio that varies": Pair(3, lambda x: hills(x) * (1 + x[:, 0] * x[:, 2] / 2), hills, 100),
    "shifted inputs": Pair(3, lambda x: hills(x + np.array([0.06, -0.04, 0])), hills, 100),
    "five decades": Pair(3, lambda x: decades(x) ** 1.1 * (1 + x[:, 1] / 3), decades, 100),
    "jump": Pair(2, lambda x: 1.1 * step(x) + 0.2 * x[:, 1], step, 150),
    "noisy cheap runs": Pair(3, lambda x: hills(x) + 0.3 * x[:, 0], hills, 200, noise=0.2),
    "20 cheap runs": Pair(3, lambda x: hills(x) + 0.3 * x[:, 0], hills, 20),
}


def _noise(x):
    return np.random.default_rng(2).normal(size=len(x))


USELESS = {
    "noise": Pair(3, hills, _noise, 60),
    "constant": Pair(3, hills, lambda x: np.ones(len(x)), 60),
    "shuffled rows": Pair(4, park, lambda x: np.random.default_rng(2).permutation(park(x)), 60),
    "unrelated, 1 input": Pair(1, forrester, lambda x: np.cos(23 * x[:, 0]), 40),
    "unrelated, 3 inputs": Pair(3, hills, lambda x: np.sin(7 * x[:, 2] - 6 * x[:, 0]), 80),
    "unrelated, 4 inputs": Pair(4, park, lambda x: 9 + 4 * np.cos(6 * x[:, 1] + x[:, 0]), 80),
}


def branin(x):
    a, b = 15 * x[:, 0] - 5, 15 * x[:, 1]
    valley = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
    return valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def oscillator(x, steps):
    """Return the position of a damped pendulum at time 3, by semi-implicit Euler steps."""
    angle, speed, step = 0.5 + 1.5 * x[:, 0], x[:, 1] - 0.5, 3 / steps
    for _ in range(steps):
        speed = speed - step * ((2 + 4 * x[:, 2]) * np.sin(angle) + (0.1 + x[:, 3] / 2) * speed)
        angle = angle + step * speed
    return angle


def rod(x, cells):
    """Return the heat resistance of a rod whose conductivity has six modes, by midpoints."""
    places = (np.arange(cells) + 0.5) / cells
    modes = np.arange(1, 7)[:, None]
    return np.exp(-(4 * x - 2) @ (np.sin(np.pi * modes * places) / modes)).mean(axis=1)


def wing(x, exponent):
    sizes = 1 + x * np.linspace(1, 0.1, 10)
    return np.prod(sizes ** np.linspace(exponent, -0.5, 10), axis=1) + exponent * x[:, 3] ** 2


def shell(x, drag):
    """Return the height of a shell after 4 seconds, with a quadratic drag."""
    angle, speed = 0.5 + 0.8 * x[:, 0], 30 + 30 * x[:, 1]
    velocity, height = speed * np.array([np.cos(angle), np.sin(angle)]), 10 * x[:, 2]
    for _ in range(80):
        air = velocity - np.array([20 * x[:, 3] - 10, 0 * angle])
        velocity = velocity - 0.05 * drag * (1 + x[:, 4]) * np.hypot(*air) * air
        velocity[1] -= 0.05 * 9.81
        height = height + 0.05 * velocity[1]
    return height


def reaction(x, terms):
    rate = x @ np.linspace(0.8, 0.2, 6) * (0.5 + x[:, 0] / 2)
    series = sum((-rate) ** k / np.prod(np.arange(1.0, k + 1)) for k in range(terms))
    return series + np.sin(4 * x[:, 1] * x[:, 2]) / 3


# No constant of the method was chosen with the first problem, or with the last two.
FURTHER = {
    "Branin": Pair(2, branin, lambda x: 10 * np.sqrt(branin(x)) + 20 * x[:, 0] - 30 * x[:, 1], 80),
    "pendulum, 15 time steps": Pair(
        4, lambda x: oscillator(x, 600), lambda x: oscillator(x, 15), 120
    ),
    "rod, 4 cells": Pair(6, lambda x: rod(x, 200), lambda x: rod(x, 4), 120),
    "other exponents, 10 inputs": Pair(10, lambda x: wing(x, 1.5), lambda x: wing(x, 1.2), 120),
    "shell, less drag": Pair(5, lambda x: shell(x, 0.01), lambda x: shell(x, 0.005), 120),
    "series, 7 terms": Pair(6, lambda x: reaction(x, 30), lambda x: reaction(x, 7), 150),
}
