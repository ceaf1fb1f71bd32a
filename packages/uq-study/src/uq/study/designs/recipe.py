"""How a study draws a design, and how it adds points to one."""

import hashlib
import inspect
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from uq.core import Registry
from uq.core.checks import Floats, fold
from uq.sampling import design, enrich
from uq.study.designs.history import PointSet
from uq.transforms import Joint

#: The methods whose smaller designs are the start of their larger ones.
SEQUENCES = ("mc", "sobol", "halton")

_SAMPLERS = Registry("uq_samplers")
_PAIRING = ("criterion", "metric", "iterations")


@dataclass(frozen=True)
class Recipe:
    """All that fixes a design but for its size. Its points are levels in the unit cube.

    Attributes
    ----------
    base
        The physical points that the design enriches, if it does.
    listed
        If those come from the study's own table, all of its points, the failed ones too.
    """

    inputs: Joint
    method: str
    seed: int
    options: dict[str, Any]
    base: Floats | None = None
    listed: Floats | None = field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        """The method, in one spelling."""
        return fold(self.method)

    @property
    def facts(self) -> list[object]:
        """What designs must share to reuse each other's runs. `strata` has to follow n."""
        parameters = inspect.signature(_SAMPLERS[self.method]).parameters
        options = {}
        for key, value in self.options.items():
            is_default = key in parameters and value == parameters[key].default
            if key != "strata" and not is_default:
                options[key] = fold(value) if isinstance(value, str) else value
        base = None
        if self.base is not None:
            base = hashlib.sha256(np.unique(self.base + 0.0, axis=0).tobytes()).hexdigest()
        return ["design", self.name, self.seed, options, base]

    @property
    def base_levels(self) -> Floats:
        """The levels of the points that the design enriches."""
        if self.base is None:
            return np.empty((0, self.inputs.dim))
        return self.inputs.to_uniform(self.base)

    @property
    def is_centred(self) -> bool:
        """Whether its points lie on a lattice, where those of other designs may lie too."""
        criterion = fold(str(self.options.get("criterion")))
        return self.options.get("centred") is True or criterion in ("centred", "centered")

    def unpaired(self) -> Self:
        """Return a quick recipe whose columns hold the same values, in any order."""
        if self.name != "lhs":
            return self
        options = {key: value for key, value in self.options.items() if key not in _PAIRING}
        return replace(self, options=options | {"centred": self.is_centred})

    def draw(self, n: int) -> Floats:
        """Return the design of n points that a study with an empty store runs."""
        if self.base is None:
            return design(n, self.inputs.dim, self.method, self.seed, **self.options)
        rest = self._rest_of_sequence(n)
        if rest is not None:
            return rest
        options = self.options | {"in_cube": True}
        return enrich(self.base, n, self.method, self.seed, self.inputs, **options)

    def extend(self, levels: Floats, n: int) -> Floats:
        """Return the new points that make a design of n from some of its points."""
        if self.name not in ("lhs", "stratified"):
            return _unmatched(self.draw(n), levels)
        old, seed = np.vstack([self.base_levels, levels]), [self.seed, len(levels), n]
        return enrich(old, n - len(levels), self.method, seed, **self.options)

    def points(self, levels: Floats) -> Floats:
        """Return the physical points, and refuse infinite ones."""
        return self.inputs.sample(len(levels), lambda n, dim, rng: levels)

    def _rest_of_sequence(self, n: int) -> Floats | None:
        """Go on with the study's own sequence, whose table may have gaps and other runs."""
        if self.listed is None or self.name not in SEQUENCES:
            return None
        levels = design(
            len(self.listed) + n, self.inputs.dim, self.method, self.seed, **self.options
        )
        is_listed = PointSet(self.listed, self.inputs).holds(self.inputs.from_uniform(levels))
        rest = levels[~is_listed]
        return rest[:n] if is_listed.any() and len(rest) >= n else None


def _unmatched(candidates: Floats, old: Floats) -> Floats:
    """Let each old point take the place of a near candidate, and return the other candidates."""
    from scipy.spatial import KDTree

    while len(old):
        gaps, nearest = map(np.asarray, KDTree(candidates).query(old))
        closest_first = np.argsort(gaps, kind="stable")
        taken, winners = np.unique(nearest[closest_first], return_index=True)
        candidates = np.delete(candidates, taken, axis=0)
        old = np.delete(old, closest_first[winners], axis=0)
    return candidates
