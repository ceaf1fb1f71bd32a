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


def start_tree(root: Expansion, x: Floats, y: Floats, settings: Settings) -> Tree:
    """Return a tree that has only its root, with the given expansion."""
    degree = max(int(root.terms.max()), settings.local.degrees[-1])
    degree = max([degree, *(root.basis.limits[j] for j in root.basis.categories)])
    tree = Tree(root.basis.inputs, x, y, root.basis, degree)
    tree._embed(tree.root, root)
    return tree


def expand(tree: Tree, parent: Domain, settings: Settings) -> None:
    """Expand the residual in each of a domain's children that has enough runs."""
    fewest = settings.min_points_small_side or settings.min_points
    ready = [child for child in parent.children if len(child.rows) >= fewest]
    if settings.published:
        for child in ready:
            tree._embed(child, settings.local.fit(child.basis, child.x, child.residuals))
        return
    # The parent was fitted to these runs, so its residuals understate its error on new runs. The
    # optimism is the ratio of its leave-one-out error to its mean squared residual.
    fitted_rows = parent.rows[tree.run_steps[parent.rows] < tree.steps]
    mean_square = float(np.mean(tree.residuals[fitted_rows] ** 2)) if len(fitted_rows) else 0.0
    optimism = 1.0
    if mean_square > 1e-6 * parent.loo:
        optimism = max(parent.loo / mean_square, 1.0)
    for child in ready:
        _expand_if_better(tree, child, optimism, settings)


def _expand_if_better(tree: Tree, domain: Domain, optimism: float, settings: Settings) -> None:
    """Keep the best of no expansion, one of the residual, and a fresh one of the output.

    Next to a jump, the ancestors' expansions oscillate. A fresh expansion replaces them.
    """
    residuals, penalty = domain.residuals, settings.term_penalty / len(domain.rows)
    targets = np.column_stack([residuals, domain.y])
    added, fresh = settings.local.fit_each(domain.basis, domain.x, targets)
    unchanged, corrected = float(np.mean(residuals**2)), _penalised_error(added, penalty)
    if _penalised_error(fresh, penalty) < optimism * min(unchanged, corrected):
        tree._embed(domain, fresh, fresh=True)
    elif corrected < unchanged:
        tree._embed(domain, added)
    else:
        domain.loo = optimism * unchanged


def _penalised_error(expansion: Expansion, penalty: float) -> float:
    """Return the leave-one-out error, raised for each term by the log of the number of choices."""
    n_inputs = sum(limit > 0 for limit in expansion.basis.limits)
    n_candidates = math.comb(n_inputs + max(expansion.degree, 2), n_inputs)
    n_terms = len(expansion.terms)
    if expansion.basis.categories:  # The contrasts of one effect are chosen together.
        n_terms = int(expansion._groups().max()) + 1
    return expansion.loo * math.exp(penalty * math.log(n_candidates) * (n_terms - 1))
