"""Markov chain Monte Carlo."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError, Progress, Registry, warn
from uq.core.checks import (
    Floats,
    RandomSource,
    as_count,
    as_rng,
    as_rows,
    check_options,
    check_size,
    column_names,
)
from uq.inference import diagnostics
from uq.inference.chains import Chains
from uq.inference.densities import as_log_density, evaluate
from uq.inference.walkers import Walkers

MOVES = Registry("uq_mcmc_moves")

_MIXED, _CHECKED_POINTS = 1.05, 8000


def mcmc(
    log_density: Any,
    start: Any,
    steps: int,
    method: str | Callable[..., Any] | None = None,
    rng: RandomSource = None,
    *,
    burn_in: int | None = None,
    thin: int | None = None,
    gradient: Callable[[Floats], Any] | None = None,
    names: Sequence[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Chains:
    """Sample a density with several chains, which all advance in one call of it.

    Parameters
    ----------
    log_density
        A function from ``(n, d)`` points to ``(n,)`` logs, up to a constant; or a distribution.
    start
        ``(chains, d)`` points; or an earlier result, to go on with its move and its random numbers
        and add to its draws. If a run is interrupted, the exception's `chains` is such a result.
    steps
        The steps of each chain, with the burn-in.
    method
        A move's registered name, or the move: ``"adaptive_metropolis"`` by default, and
        ``"hamiltonian"`` if there is a `gradient` of the log density.
    burn_in, thin
        The first steps to leave out, by default a third of them; and the steps from draw to draw.
    options
        The move's own.
    """
    density = as_log_density(log_density, "log_density")
    known = names or getattr(log_density, "names", None)
    run = Run.of(density, start, steps, method, rng, burn_in, thin, gradient, known, options)
    chains = run.advance(density, progress)
    if not chains.converged:
        warn(
            f"the chains have not mixed: {chains.reason}. Run more steps, or start nearer the mode."
        )
    return chains


@dataclass
class Run:
    """Chains under way, and their draws so far."""

    walkers: Walkers
    move: Callable[..., Any]
    options: dict[str, Any]
    rng: np.random.Generator
    steps: int
    burn_in: int
    thin: int
    names: tuple[str, ...]
    earlier: Chains | None

    @classmethod
    def of(
        cls,
        density: Any,
        start: Any,
        steps: int,
        method: Any,
        rng: RandomSource,
        burn_in: int | None = None,
        thin: int | None = None,
        gradient: Any = None,
        names: Sequence[str] | None = None,
        options: dict[str, Any] | None = None,
    ) -> "Run":
        """Check the arguments of `mcmc`, and evaluate the start."""
        steps, options = as_count(steps, "steps"), options or {}
        earlier = start if isinstance(start, Chains) else None
        saved = earlier._state if earlier else {}
        if earlier and not saved:
            raise InputError(
                "a posterior's chains cannot go on. Start from their last draws instead."
            )
        if earlier and (burn_in is not None or thin not in (None, saved["thin"])):
            raise InputError("a run that goes on keeps its burn-in and thinning. Drop those.")
        if earlier and method is None and not (method := saved["move"]):
            raise InputError("the earlier run's move is not registered. Pass it as method=.")
        move = MOVES.resolve(method or ("hamiltonian" if gradient else "adaptive_metropolis"))
        name = MOVES.name_of(move)
        if gradient is not None and move.__module__.startswith("uq.") and name != "hamiltonian":
            raise InputError(f"the move {name!r} uses no gradient. Drop it, or use 'hamiltonian'.")
        if earlier and name == saved["move"]:
            if missing := [
                k for k, v in saved["options"].items() if v is None and k not in options
            ]:
                raise InputError(f"a run does not keep a function. Pass {missing[0]}= again.")
            options = saved["options"] | options
        check_options(move, options, f"the move {name or move!r}", skip=2)
        random = as_rng(rng)
        if earlier:
            walkers, names = Walkers._resumed(saved["walkers"]), names or earlier.names
            if name != saved["move"]:
                walkers.notes, walkers.fresh, walkers.acceptance = {}, True, np.nan
            if rng is None and saved["rng"]["bit_generator"] == "PCG64":
                random.bit_generator.state = saved["rng"]
            burn_in, thin = saved["burn_in"], saved["thin"]
        else:
            burn_in = steps // 3 if burn_in is None else as_count(burn_in, "burn_in", minimum=0)
            thin = 1 if thin is None else as_count(thin, "thin")
            if steps < burn_in + thin:
                raise InputError(
                    f"{steps} steps leave no draw after a burn-in of {burn_in}. Raise steps."
                )
            x, names = as_rows(start, "start"), names or column_names(start)
            check_size(
                2 * (x.size + len(x)) * (steps - burn_in) // thin, "the draws", "Raise thin."
            )
            walkers = _started(density, x)
        dim = walkers.x.shape[1]
        names = tuple(names or (f"x{j}" for j in range(dim)))
        if len(set(names)) != dim:
            raise InputError(f"names must be {dim} different ones, not {names}.")
        walkers.gradient = gradient
        return cls(walkers, move, options, random, steps, burn_in, thin, names, earlier)

    def advance(self, density: Any, progress: bool | None = False) -> Chains:
        """Take the steps."""
        walkers, move = self.walkers, functools.partial(self.move, **self.options)
        room = (self.steps - max(self.burn_in - walkers.step, 0)) // self.thin + 1
        check_size(2 * room * (walkers.x.size + len(walkers.x)), "the draws", "Lower steps.")
        draws, logs = (
            np.empty((max(room, 0), *walkers.x.shape)),
            np.empty((max(room, 0), len(walkers.x))),
        )
        count, taken = (
            0,
            self.earlier._state["taken"].copy() if self.earlier else np.zeros(len(walkers.x)),
        )
        try:
            with Progress("MCMC steps", self.steps, progress) as bar:
                for _ in range(self.steps):
                    walkers._advance(density, move, self.rng)
                    if (age := walkers.step - self.burn_in) > 0:
                        taken += walkers.accepted
                        if not age % self.thin:
                            draws[count], logs[count], count = walkers.x, walkers.logs, count + 1
                    bar.advance()
        except BaseException as error:
            vars(error)["chains"] = self._result(draws[:count], logs[:count], taken)
            error.add_note(f"The {walkers.step} steps so far are this exception's chains.")
            raise
        return self._result(draws[:count], logs[:count], taken)

    def _result(self, draws: Floats, logs: Floats, taken: Floats) -> Chains:
        samples, logs, walkers = draws.swapaxes(0, 1), logs.T, self.walkers
        if self.earlier:
            samples = np.concatenate([self.earlier.samples, samples], axis=1)
            logs = np.concatenate([self.earlier.log_density, logs], axis=1)
        plain = (str, int, float, list, tuple, np.ndarray)
        state = {
            "walkers": walkers._state(),
            "move": MOVES.name_of(self.move),
            "options": {
                k: v if isinstance(v, plain) else None
                for k, v in self.options.items()
                if v is not None
            },
            "rng": self.rng.bit_generator.state,
            "burn_in": self.burn_in,
            "thin": self.thin,
            "taken": taken,
        }
        acceptance, calls = (
            taken / max(walkers.step - self.burn_in, 1),
            len(taken) * (walkers.step + 1),
        )
        return Chains(
            samples, logs, self.names, acceptance, *verdict(samples, self.names), calls, state
        )


def verdict(samples: Floats, names: tuple[str, ...]) -> tuple[bool, str]:
    """Return whether chains have mixed, and the evidence. Thinned draws show it as well as all."""
    chains, draws, _ = samples.shape
    if draws < 4:
        return False, f"{draws} draws are too few to tell"
    values = diagnostics.rhat(samples[:, :: max(draws // max(_CHECKED_POINTS // chains, 200), 1)])
    return bool(
        values.max() <= _MIXED
    ), f"R-hat is up to {values.max():.3f}, for {names[values.argmax()]!r}"


def _started(density: Any, x: Floats) -> Walkers:
    if not len(x):
        raise InputError("start has no rows. Give one for each chain.")
    logs = evaluate(density, x)
    if outside := np.flatnonzero(logs == -np.inf).tolist():
        raise InputError(
            f"the chains {', '.join(map(str, outside[:20]))}{', ...' * (len(outside) > 20)} start "
            f"where the density is 0, the first at {x[outside[0]].tolist()}. Start them inside "
            "its support."
        )
    return Walkers(x.copy(), logs)
