"""The problems of the arena: tables of other people's simulators, and functions of uqtestfuns.

The defaults were developed on `LISTED` and `FURTHER`. `KEPT_BACK` only checks them.
"""

from typing import NamedTuple

import numpy as np
import uqtestfuns
from scipy.stats import qmc

from problems import ROOT
from uq import marginals as m
from uq.core import read_table
from uq.transforms import Joint

#: The tables' licences keep them apart from this project. Without them, only functions run.
TABLES = ROOT.parent / "shared" / "data"

# The number of leading columns that are inputs.
_INPUTS = {
    "assemble_to_order": 8,
    "building_energy": 8,
    "cardiac_mechanics": 9,
    "cosmology_two_fidelity": 5,
    "flyer_plate": 11,
    "hiv_tcells": 27,
    "irsn_criticality": 5,
    "truss": 10,
}
_IN_FILE_ORDER = ("irsn_criticality", "assemble_to_order")
_CHEAP_COSMOLOGY_RUNS = 360
_TEST_POINTS = 3000
_LAWS = {
    "uniform": m.Uniform,
    "normal": m.Normal,
    "lognormal": m.Lognormal,
    "gumbel": m.Gumbel,
    "triangular": lambda lower, upper, mode: m.Triangular(lower=lower, mode=mode, upper=upper),
    "trunc-normal": lambda mean, std, lower, upper: m.Normal(mean, std).truncate(lower, upper),
    "trunc-gumbel": lambda mode, scale, lower, upper: m.Gumbel(mode, scale).truncate(lower, upper),
}


class Runs(NamedTuple):
    """The runs to fit and those to test on. A table has no `inputs`."""

    inputs: Joint | None
    x: np.ndarray
    y: np.ndarray
    x_test: np.ndarray
    y_test: np.ndarray


class TableCase(NamedTuple):
    folder: str
    output: str
    n: int
    seed: int = 0

    @property
    def name(self):
        return f"{self.folder}, {self.output}"

    @property
    def available(self):
        return (TABLES / self.folder).exists()

    def runs(self):
        table = read_table(TABLES / self.folder / "runs.csv")
        names = [name for name in table.names if name != "fidelity"][: _INPUTS[self.folder]]
        x, y = np.column_stack([table[name] for name in names]), table[self.output]
        if self.folder == "cosmology_two_fidelity":
            x, y = x[:_CHEAP_COSMOLOGY_RUNS], y[:_CHEAP_COSMOLOGY_RUNS]
        in_file_order = self.folder in _IN_FILE_ORDER and self.seed == 0
        if not in_file_order:
            order = np.random.default_rng(self.seed).permutation(len(x))
            x, y = x[order], y[order]
        return Runs(None, x[: self.n], y[: self.n], x[self.n :], y[self.n :])


class FunctionCase(NamedTuple):
    function: str
    n: int
    dim: int | None = None
    seed: int = 0

    available = True

    @property
    def name(self):
        return self.function

    def runs(self):
        options = {"input_dimension": self.dim} if self.dim else {}
        model = getattr(uqtestfuns, self.function)(**options)
        laws = model.prob_input.marginals
        inputs = Joint([_LAWS[each.distribution](*each.parameters) for each in laws])
        x = inputs.from_uniform(qmc.LatinHypercube(inputs.dim, rng=self.seed).random(self.n))
        x_test = inputs.from_uniform(np.random.default_rng(9).random((_TEST_POINTS, inputs.dim)))
        return Runs(inputs, x, model(x), x_test, model(x_test))


#: Each with the least error known of it before: the best of scikit-learn's Gaussian process and
#: trees, the `tuned_process` of `arena_rivals`, and the automatic choice of uq 0.1.
LISTED = {
    TableCase("irsn_criticality", "keff", 50): 4.8e-3,
    TableCase("cardiac_mechanics", "Vmax_lv", 90): 6.0e-3,
    TableCase("cardiac_mechanics", "Eff_a", 90): 3.7e-3,
    TableCase("flyer_plate", "shot104_V4", 150): 2.1e-2,
    TableCase("flyer_plate", "shot105_V6", 150): 3.7e-2,
    TableCase("flyer_plate", "shot106_V10", 150): 1.4e-1,
    TableCase("building_energy", "heating_load", 150): 2.7e-3,
    TableCase("hiv_tcells", "tcells_05", 200): 3.2e-6,
    TableCase("hiv_tcells", "tcells_15", 200): 2.9e-2,
    TableCase("assemble_to_order", "profit", 500): 2.3e-1,
    FunctionCase("Borehole", 80): 4.4e-6,
    FunctionCase("Piston", 100): 9.6e-4,
    FunctionCase("WingWeight", 100): 1.0e-5,
    FunctionCase("OTLCircuit", 60): 7.1e-6,
    FunctionCase("RobotArm", 200): 3.4e-1,
    FunctionCase("Ishigami", 100): 2.5e-6,
    FunctionCase("DampedOscillator", 150): 4.2e-2,
    FunctionCase("Franke1", 60): 1.5e-3,
    FunctionCase("Welch20D", 150): 9.1e-4,
    FunctionCase("SobolG", 150, 4): 6.6e-2,
    FunctionCase("GenzCornerPeak", 100, 4): 1.0e-1,
    FunctionCase("GenzDiscontinuous", 200, 4): 8.1e-1,
}

FURTHER = [
    TableCase("irsn_criticality", "keff", 40, seed=1),
    TableCase("cardiac_mechanics", "Vmax_la", 70, seed=1),
    TableCase("flyer_plate", "shot104_V8", 100, seed=1),
    TableCase("flyer_plate", "shot106_V4", 250, seed=1),
    TableCase("building_energy", "cooling_load", 200, seed=1),
    TableCase("hiv_tcells", "tcells_09", 150, seed=1),
    TableCase("cosmology_two_fidelity", "power_k1p00", 50, seed=1),
    TableCase("truss", "deflection", 60, seed=1),
    FunctionCase("Friedman6D", 80, seed=1),
    FunctionCase("Sulfur", 100, seed=1),
    FunctionCase("Flood", 80, seed=1),
    FunctionCase("Dette8D", 120, seed=1),
    FunctionCase("DetteExp", 60, seed=1),
    FunctionCase("McLainS5", 80, seed=1),
    FunctionCase("Franke2", 60, seed=1),
    FunctionCase("FourBranch", 150, seed=1),
    FunctionCase("GramacySine", 30, seed=1),
    FunctionCase("Ackley", 150, 3, seed=1),
    FunctionCase("Rosenbrock", 100, 4, seed=1),
    FunctionCase("GenzContinuous", 150, 4, seed=1),
    FunctionCase("GenzOscillatory", 150, 4, seed=1),
    FunctionCase("SobolLevitan", 120, 6, seed=1),
    FunctionCase("Piston20D", 150, seed=1),
    FunctionCase("RSCircularPipeCrack", 30, seed=1),
    FunctionCase("Ishigami", 60, seed=1),
    FunctionCase("Borehole", 40, seed=1),
]

KEPT_BACK = [
    TableCase("irsn_criticality", "keff", 80, seed=2),
    TableCase("cardiac_mechanics", "Vmax_rv", 90, seed=2),
    TableCase("cardiac_mechanics", "Vmax_ra", 60, seed=2),
    TableCase("cardiac_mechanics", "Eff_v", 110, seed=2),
    TableCase("flyer_plate", "shot104_V10", 150, seed=2),
    TableCase("flyer_plate", "shot105_V4", 200, seed=2),
    TableCase("flyer_plate", "shot106_V6", 120, seed=2),
    TableCase("building_energy", "cooling_load", 120, seed=2),
    TableCase("hiv_tcells", "tcells_03", 150, seed=2),
    TableCase("hiv_tcells", "tcells_20", 250, seed=2),
    TableCase("cosmology_two_fidelity", "power_k5p86", 70, seed=2),
    FunctionCase("UndampedOscillator", 80, seed=2),
    FunctionCase("RSDampedOscillator", 150, seed=2),
    FunctionCase("RSSpeedReducerShaft", 60, seed=2),
    FunctionCase("CantileverBeam2D", 20, seed=2),
    FunctionCase("Friedman10D", 120, seed=2),
    FunctionCase("DetteCurved", 50, seed=2),
    FunctionCase("OTLCircuit20D", 120, seed=2),
    FunctionCase("LimNonPoly", 30, seed=2),
    FunctionCase("Cheng2D", 30, seed=2),
    FunctionCase("Franke4", 40, seed=2),
    FunctionCase("McLainS3", 60, seed=2),
    FunctionCase("HigdonSine", 20, seed=2),
    FunctionCase("LinkletterSine", 60, seed=2),
    FunctionCase("Alemazkoor20D", 150, seed=2),
    FunctionCase("BratleyB", 100, 4, seed=2),
    FunctionCase("SobolGStar", 200, 4, seed=2),
    FunctionCase("GenzProductPeak", 150, 4, seed=2),
    FunctionCase("GenzGaussian", 120, 4, seed=2),
    FunctionCase("GenzDiscontinuous", 150, 3, seed=2),
]
