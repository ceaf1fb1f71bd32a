"""The ``[dependence]`` section, or one ``[[dependence]]`` for each group of inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uq.copulas import (
    Blocks,
    Copula,
    GaussianCopula,
    Pair,
    StudentCopula,
    Vine,
    pseudo_observations,
)
from uq.core import Registry
from uq.core.checks import as_array, choose, fold
from uq.study.data import read_columns
from uq.study.sections import READING, Section
from uq.transforms import Joint

_VINES = ("vine", "cvine", "dvine")
_PAIR_KEYS = ("parameters", "tau", "rotation", "df")
_COMMON_KEYS = ("copula", "inputs", "given")


def read_dependence(sections: list[Section], inputs: Joint) -> Joint:
    """Return the inputs with their copula, conditioned on any values that are given."""
    blocks: dict[tuple[int, ...], Copula] = {}
    given: dict[str, Any] = {}
    for section in sections:
        keys = {fold(key): value for key, value in section.content.items()}
        section.expect(_COMMON_KEYS + _own_keys(keys))
        with section.blamed("inputs"):
            names = [
                choose(n, inputs.names, "input") for n in section.names("inputs") or inputs.names
            ]
        if twice := set(names) & {inputs.names[j] for columns in blocks for j in columns}:
            raise section.error(f"{min(twice)!r} is in two groups. Join them in one.", "inputs")
        copula = _copula(section, {name: inputs[name] for name in names})
        if copula.dim != len(names):
            raise section.error(
                f"the copula joins {copula.dim} variables, but the group has {len(names)} inputs. "
                'List its inputs, as in inputs = ["a", "b"].'
            )
        blocks[tuple(map(inputs.names.index, names))] = copula
        given |= section.get("given", dict) or {}
    whole = blocks.get(tuple(range(inputs.dim))) or Blocks(blocks, inputs.dim)
    joint = Joint(dict(zip(inputs.names, inputs.marginals, strict=True)), whole)
    with sections[0].blamed("given"):
        return joint.condition(given, keep=True) if given else joint


def _own_keys(keys: dict[str, Any]) -> tuple[str, ...]:
    kind = fold(str(keys.get("copula", "gaussian")))
    if "data" in keys:
        return "data", "families", "criterion", *READING
    if kind in _VINES:
        return ("trees",)
    if kind in ("gaussian", "t") and keys.keys().isdisjoint(_PAIR_KEYS[:3]):
        return ("correlation", "kind", "nearest", "data") + ("df",) * (kind == "t")
    return (*_PAIR_KEYS, "data")


def _copula(section: Section, named: dict[str, Any]) -> Copula:
    content, families = section.content, list(Registry("uq_pair_families"))
    default = "auto" if "data" in content else "gaussian"
    with section.blamed("copula"):
        known = [*["auto"] * ("data" in content), *_VINES, *families]
        kind = choose(content.get("copula", default), known, "copula")
    if "data" in content:
        return _fitted(section, kind, list(named))
    if kind in _VINES:
        return _vine(section, kind, list(named))
    if kind not in ("gaussian", "t") or content.keys() & set(_PAIR_KEYS[:3]):
        return _pair(section, kind)
    for key, example in (("correlation", 0.5), ("df", 4))[: 1 + (kind == "t")]:
        section.need(key, object, str(example))
    with section.blamed():
        corr = as_array(content["correlation"], "correlation")
        if corr.ndim == 0:
            corr = np.where(np.eye(len(named)), 1, corr)
        kinds = ["linear", "spearman", "kendall"] + ["pearson"] * (kind == "gaussian")
        measure = choose(content.get("kind", "linear"), kinds, "kind")
        nearest = content.get("nearest", False)
        if measure == "pearson":
            return Joint.from_pearson(named, corr, nearest=nearest).copula
        if kind == "t":
            return StudentCopula(corr, content["df"], measure, nearest=nearest)
        return GaussianCopula(corr, measure, nearest=nearest)


def _pair(section: Section, family: str) -> Pair:
    given = {key: section.content[key] for key in _PAIR_KEYS if key in section.content}
    if "parameters" in given and given.keys() & {"tau", "df"}:
        raise section.error("parameters holds all of them. Drop it, or drop tau and df.")
    with section.blamed():
        if "tau" in given:
            return Pair.from_tau(family, **given)
        values = given.get("parameters", [])
        listed = values if isinstance(values, list) else [values]
        return Pair(family, *listed, rotation=given.get("rotation", 0))


def _vine(section: Section, kind: str, names: list[str]) -> Vine:
    example = '[[{ copula = "clayton", tau = 0.5 }]]'
    trees: list[list[Any]] = []
    for t, tree in enumerate(section.need("trees", list, example)):
        if not isinstance(tree, list) or not all(isinstance(entry, dict) for entry in tree):
            raise section.error(f"needs a list of pairs for each tree, as in {example}.", "trees")
        trees.append([])
        for e, content in enumerate(tree):
            entry = Section(section.path, f"{section.title}.trees[{t}][{e}]", content)
            entry.expect(("copula", *_PAIR_KEYS) + ("inputs",) * (kind == "vine"))
            pair = _pair(entry, entry.need("copula", str, '"clayton"'))
            if kind == "vine" and len(entry.names("inputs") or ()) != 2:
                raise entry.error('needs the two inputs that it joins, as in inputs = ["a", "b"].')
            with entry.blamed("inputs"):
                ends = [names.index(choose(n, names, "input")) for n in entry.names("inputs") or ()]
            trees[-1].append((*ends, pair) if ends else pair)
    with section.blamed("trees"):
        if kind == "vine":
            return Vine(trees)
        return (Vine.cvine if kind == "cvine" else Vine.dvine)(range(len(names)), trees)


def _fitted(section: Section, kind: str, names: list[str]) -> Copula:
    table = read_columns(section, "data", tuple(names))
    options = {
        key: section.content[key] for key in ("families", "criterion") if key in section.content
    }
    if options and kind not in ("auto", *_VINES):
        raise section.error(f"the copula {kind!r} leaves nothing to choose. Drop {min(options)}.")
    fits: dict[str, Callable[..., Copula]] = {
        "auto": Blocks.fit,
        "gaussian": GaussianCopula.fit,
        "t": StudentCopula.fit,
    }
    with section.blamed():
        u = pseudo_observations(table.values)
        if kind in _VINES:
            return Vine.fit(u, structure="regular" if kind == "vine" else kind, **options)
        return fits[kind](u, **options) if kind in fits else Pair.fit(u, kind)
