"""The expansions of a tree's root and of its new domains."""

import math

import numpy as np

from uq.core.checks import Floats
from uq.pce import Basis, Expansion
from uq.sse.settings import Settings
from uq.sse.tree import Domain, Tree


def root_expansion(bases: list[Basis], x: Floats, y: Floats, settings: Settings) -> Expansion:
    """Return the expansion of the model itself."""
    return settings.root.fit_best(bases, x, y[:, None])[0]


def plant(root: Expansion, x: Floats, y: Floats, settings: Settings) -> Tree:
    """Start a tree."""
    degree = max(int(root.terms.max()), settings.local.degrees[-1])
    tree = Tree(root.basis.inputs, x, y, root.basis, degree)
    tree._embed(tree.root, root)
    return tree


def expand(tree: Tree, parent: Domain, settings: Settings) -> None:
    """Expand the residual in each of a domain's children that has enough runs."""
    fewest = settings.small_side or settings.min_points
    ready = [child for child in parent.children if len(child.rows) >= fewest]
    if settings.published:
        for child in ready:
            tree._embed(child, settings.local.fit(child.basis, child.x, child.residuals))
        return
    # The residuals are of a fit that has seen the runs. New runs would miss by this much more.
    seen = parent.rows[tree.run_steps[parent.rows] < tree.steps]
    left = float(np.mean(tree.residuals[seen] ** 2)) if len(seen) else 0.0
    optimism = max(parent.loo / left, 1.0) if left > 1e-6 * parent.loo else 1.0
    for child in ready:
        _expand_if_it_pays(tree, child, optimism, settings)


def _expand_if_it_pays(tree: Tree, domain: Domain, optimism: float, settings: Settings) -> None:
    """Keep the best of no expansion, one of the residual, and a fresh one of the output.

    Beside a jump, the fresh one is rid of the ripples that the ancestors made.
    """
    residuals, price = domain.residuals, settings.price / len(domain.rows)
    targets = np.column_stack([residuals, domain.y])
    added, fresh = settings.local.fit_each(domain.basis, domain.x, targets)
    unchanged, corrected = float(np.mean(residuals**2)), _charged(added, price)
    if _charged(fresh, price) < optimism * min(unchanged, corrected):
        tree._embed(domain, fresh, fresh=True)
    elif corrected < unchanged:
        tree._embed(domain, added)
    else:
        domain.loo = optimism * unchanged


def _charged(expansion: Expansion, price: float) -> float:
    inputs = sum(limit > 0 for limit in expansion.basis.limits)
    choices = math.comb(inputs + max(expansion.degree, 2), inputs)
    return expansion.loo * math.exp(price * math.log(choices) * (len(expansion.terms) - 1))
