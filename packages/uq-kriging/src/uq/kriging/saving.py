"""The fits of a Kriging surrogate's outputs as plain values and arrays, and back."""

from dataclasses import astuple
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats
from uq.core.surrogates import OutputTransform
from uq.kriging.kernels import KERNELS, as_kernel
from uq.kriging.mixture.component import Component, HeldOutRuns, Hyperparameters, Runs
from uq.kriging.mixture.covariance import Form, Parameters
from uq.kriging.mixture.local import LocalCorrection
from uq.kriging.mixture.mixture import Mixture
from uq.kriging.outputs import MixedOutput, OutputRuns, SingleOutput
from uq.kriging.process import Process
from uq.kriging.trends import TRENDS
from uq.kriging.warps import Warp

State = dict[str, Any]


def output_to_state(output: SingleOutput | MixedOutput) -> State:
    """Return all that `output_from_state` needs, apart from the user's points and outputs."""
    if isinstance(output, SingleOutput):
        return {
            "process": _process_to_state(output.process, output.runs.x),
            "transform": output.transform,
            "known_noise": output.runs.noise,
            "run_of_row": output.run_of_row,
        }
    mixture, process = output.mixture, output.known_process
    return {
        "runs": (_unless_same(mixture.runs.x, output.runs.x), *mixture.runs[1:-2]),
        "replicate_variance": mixture.replicate_variance,
        "components": [_component_to_state(each, mixture.runs.x) for each in mixture.components],
        "weights": mixture.weights,
        "probe_variances": mixture.probe_variances,
        "held_out": tuple(mixture.held_out),
        "local": None if mixture.local is None else _local_to_state(mixture.local),
        "point_of_row": output.point_of_row,
        "noise": output.noise,
        "seed": output.seed,
        "plain": None if process is None else _process_to_state(process, output.runs.x),
    }


def output_from_state(state: State, x: Floats, y: Floats) -> SingleOutput | MixedOutput:
    """Return the fit of one output y, ``(n,)``."""
    if "process" in state:
        runs = OutputRuns(x, y, state["known_noise"])
        process = _process_from_state(state["process"], x)
        return SingleOutput(process, state["transform"], runs, state["run_of_row"], None)
    own_x, *rest = state["runs"]
    points = Runs(x if own_x is None else own_x, *rest)
    local = None
    if state["local"] is not None:
        warp, scales, *fields = state["local"]
        local = LocalCorrection(Warp(*warp), scales, points.x, *fields)
    mixture = Mixture(
        points,
        state["replicate_variance"],
        tuple(_component_from_state(each, points.x) for each in state["components"]),
        state["weights"],
        HeldOutRuns(*state["held_out"]),
        state["probe_variances"],
        local,
    )
    single = None if state["plain"] is None else _process_from_state(state["plain"], x)
    runs = OutputRuns(x, y, None)
    return MixedOutput(mixture, runs, state["point_of_row"], state["noise"], state["seed"], single)


def outputs_from_version_1(state: State, x: Floats, y: Floats) -> list[SingleOutput]:
    """Return the fits of ``(n, k)`` outputs from a file that knew single processes only."""
    kernel, outputs = as_kernel(state["kernel"]), []
    for (trend, kept, *rest), column in zip(state["processes"], y.T, strict=True):
        process = Process(kernel, TRENDS.resolve(trend), kept, x, *rest)
        runs = OutputRuns(x, column, process.noise)
        outputs.append(SingleOutput(process, OutputTransform(), runs, np.arange(len(x)), None))
    return outputs


def _unless_same(own: Floats, known: Floats) -> Floats | None:
    """Return None in place of an array that the file holds already."""
    return None if np.array_equal(own, known) else own


def _local_to_state(local: LocalCorrection) -> tuple[Any, ...]:
    return astuple(local.warp), local.scales, local.residuals, local.length, local.nugget


def _process_to_state(process: Process, x: Floats) -> State:
    # A kernel is saved by its name alone, which would lose the attributes of an instance.
    kernel_has_attributes = bool(vars(process.kernel))
    kernel = None if kernel_has_attributes else KERNELS.name_of(type(process.kernel))
    trend = TRENDS.name_of(process.trend) or process.trend
    trend_is_unregistered_function = hasattr(trend, "__code__")
    if kernel is None or trend_is_unregistered_function:
        what, hook = ("kernel", "uq_kernels") if kernel is None else ("trend", "uq_trends")
        raise InputError(
            f"cannot save this surrogate's {what}, as no plugin offers it. Return it from the "
            f"hook {hook}, with no arguments left open, and add the plugin with "
            "uq.core.register."
        )
    return {
        "kernel": kernel,
        "trend": trend,
        "kept": process.kept,
        "x": _unless_same(process.x, x),
        "y": process.y,
        "noise": process.noise,
        "lengths": process.lengths,
        "log_nugget": process.log_nugget,
        "warp": None if process.warp is None else astuple(process.warp),
        "ranks": dict(process.ranks),
    }


def _process_from_state(state: State, x: Floats) -> Process:
    resolved = {
        "kernel": as_kernel(state["kernel"]),
        "trend": TRENDS.resolve(state["trend"]),
        "x": x if state["x"] is None else state["x"],
        "warp": None if state["warp"] is None else Warp(*state["warp"]),
    }
    return Process(**(state | resolved))


def _component_to_state(component: Component, x: Floats) -> State:
    learnt = component.hyperparameters
    return {
        "form": astuple(learnt.form),
        "parameters": learnt.parameters.flat(),
        "sizes": [len(each) for each in learnt.parameters],
        "prior_std": learnt.prior_std,
        "warp": astuple(learnt.warp),
        "transform": learnt.transform,
        "support": _unless_same(component.support, x),
        "solution": (component.alpha, component.mean, component.variance, component.jitter),
    }


def _component_from_state(state: State, x: Floats) -> Component:
    parameters = Parameters(*np.split(state["parameters"], np.cumsum(state["sizes"])[:-1]))
    form, warp = Form(*state["form"]), Warp(*state["warp"])
    support = x if state["support"] is None else state["support"]
    # The compiled kernels do not check these sizes.
    dim = len(warp.columns)
    radial = 0 if form.structure == "product" else dim
    axes = 0 if form.structure == "radial" else dim
    sizes = [radial, form.directions * radial, axes, axes]
    has_all_positions = len(parameters.positions) == form.latent * sum(warp.label_counts.values())
    sizes_agree = state["sizes"][3:7] == sizes and has_all_positions
    if not sizes_agree or state["solution"][0].shape != (len(support),):
        raise ValueError("the sizes of a Kriging component do not agree")
    learnt = Hyperparameters(form, parameters, state["prior_std"], warp, state["transform"])
    return Component(learnt, support, *state["solution"])
