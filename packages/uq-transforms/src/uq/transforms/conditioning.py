"""The distribution of some inputs, given the values of the others."""

import contextlib
from collections.abc import Mapping

import numpy as np

from uq.copulas import Blocks, Copula, GaussianCopula, Independent
from uq.core import InputError
from uq.core.checks import Floats, as_flag, as_number, choose
from uq.core.labels import Label, index_of_label
from uq.marginals import Categorical, Constant, Marginal, Normal
from uq.transforms.blocks import join_blocks
from uq.transforms.conditionals import ConditionalCopula, conditional_marginal
from uq.transforms.score_laws import ExactLaw, sampled_laws


def condition(
    named: dict[str, Marginal], copula: Copula, values: Mapping[str, Label], keep: bool
) -> tuple[dict[str, Marginal], Copula]:
    """Return the marginals and the copula for `Joint.condition`."""
    names, dists = list(named), list(named.values())
    given = _checked(named, values)
    if len(given) == len(names) and not as_flag(keep, "keep"):
        raise InputError("all inputs are given, so none is left to vary. Leave one out.")
    blocks = {}
    for columns, part in _parts(copula, tuple(range(len(names)))):
        rest = tuple(j for j in columns if j not in given)
        known = [j for j in columns if j in given]
        if not known:
            blocks[rest] = part
        elif rest:
            scores = np.array([_score(names[j], dists[j], given[j]) for j in known])
            known_first = [columns.index(j) for j in (*known, *rest)]
            try:
                laws, blocks[rest] = _given(part.subset(known_first, len(known)), scores)
            except InputError as error:
                numbered = ", ".join(f"{k} is {names[j]!r}" for k, j in enumerate(columns))
                raise InputError(
                    f"cannot condition on {', '.join(repr(names[j]) for j in known)}: {error} "
                    f"Here {numbered}. Fit a vine with an order that starts with those inputs, or "
                    "use a Gaussian or Student copula."
                ) from error
            for j, law in zip(rest, laws, strict=True):
                dists[j] = _with_labels_of(dists[j], conditional_marginal(dists[j], law))
    kept = [j for j in range(len(names)) if keep or j not in given]
    for j, value in given.items():
        dists[j] = _with_labels_of(dists[j], Constant(value))
    marginals = {names[j]: dists[j] for j in kept}
    renumbered = {
        tuple(kept.index(j) for j in columns): part
        for columns, part in blocks.items()
        if not part.independent
    }
    return marginals, join_blocks(renumbered, len(kept))


def _with_labels_of(original: Marginal, dist: Marginal) -> Marginal:
    """Return the new distribution of an input, with the labels that the input has."""
    if not isinstance(original, Categorical):
        return dist
    return Categorical(original.labels, dist.pdf(np.arange(len(original.labels))))


def _checked(named: dict[str, Marginal], values: Mapping[str, Label]) -> dict[int, float]:
    """Return the given values by the number of their input, after checking them."""
    if not hasattr(values, "items"):
        raise InputError(f"values must be a dict from names to numbers, not {values!r}.")
    given = {}
    for key, value in values.items():
        name = choose(key, named, "input")
        dist, what = named[name], f"the value of {name!r}"
        if isinstance(dist, Categorical):
            number, shown = float(index_of_label(value, dist.labels, what)), repr(value)
        else:
            number = as_number(value, what)
            shown = f"{number:g}"
        given[list(named).index(name)] = number
        if dist.logpdf(number) == -np.inf:
            raise InputError(f"input {name!r} cannot be {shown}, as it is {dist}.")
    return given


def _score(name: str, dist: Marginal, value: float) -> float:
    score = float(dist.to_normal(value))
    is_atom = dist.discrete and dist._steps(np.array([value]))[0] > 0
    if is_atom or np.isinf(score):
        what = "is discrete" if is_atom else "is on its bound"
        raise InputError(
            f"input {name!r} {what}, so its value does not fix a level of the copula. "
            "Condition on continuous inputs inside their support, or filter a large sample."
        )
    return score


def _parts(copula: Copula, columns: tuple[int, ...]) -> list[tuple[tuple[int, ...], Copula]]:
    """Split a copula into independent parts, as far as those have closed forms."""
    if isinstance(copula, Blocks):
        nested = (_parts(part, tuple(columns[j] for j in own)) for own, part in copula.blocks)
        return [each for parts in nested for each in parts]
    with contextlib.suppress(InputError):
        groups = [group for group in copula.groups() if len(group) > 1]
        return [(tuple(columns[j] for j in group), copula.subset(group)) for group in groups]
    return [(columns, copula)]


def _given(copula: Copula, scores: Floats) -> tuple[list[Marginal], Copula]:
    """Return the marginals and the copula of the other columns' scores, given the first ones."""
    k = len(scores)
    if isinstance(copula, GaussianCopula):
        gain = np.linalg.solve(copula.corr[:k, :k], copula.corr[:k, k:]).T
        covariance = copula.corr[k:, k:] - gain @ copula.corr[:k, k:]
        stds = np.sqrt(covariance.diagonal())
        normals: list[Marginal] = list(map(Normal, gain @ scores, stds))
        return normals, GaussianCopula(covariance / stds / stds[:, None], nearest=True)
    # A column's distribution is exact if its copula with the given ones has a closed form.
    exact: dict[int, Marginal] = {}
    for j in range(k, copula.dim):
        with contextlib.suppress(InputError):
            exact[j] = ExactLaw(copula.subset([*range(k), j], k), tuple(scores.tolist()))
    sampled = sampled_laws(copula, scores) if len(exact) < copula.dim - k else {}
    laws = [exact[j] if j in exact else sampled[j] for j in range(k, copula.dim)]
    if len(laws) == 1:
        return laws, Independent(1)
    return laws, ConditionalCopula(copula, tuple(scores.tolist()), tuple(laws))
