"""Every hook. Each takes no arguments and returns ``{name: object}``."""

from typing import NamedTuple


class Hook(NamedTuple):
    """Where a hook's plugins are found, and what messages call the objects that it returns."""

    group: str
    noun: str


HOOKS = {
    # Subclasses of uq.marginals.Marginal.
    "uq_distributions": Hook("uq.marginals", "family"),
    # Subclasses of uq.copulas.PairFamily.
    "uq_pair_families": Hook("uq.copulas", "pair family"),
    # sampler(n, dim, rng, **options) -> (n, dim) in the unit cube.
    "uq_samplers": Hook("uq.samplers", "sampling method"),
    # Subclasses of uq.core.Surrogate, or classes with its public methods.
    "uq_surrogates": Hook("uq.surrogates", "surrogate"),
    # solver(matrix, y) -> (coefficients, leave-one-out error).
    "uq_pce_solvers": Hook("uq.pce", "solver"),
    # score(tree, domain) -> float.
    "uq_refinement_scores": Hook("uq.sse", "refinement score"),
    # partition(tree, domain, rng) -> list[Box].
    "uq_partitions": Hook("uq.sse", "partition"),
    # enrichment(tree, domain, n, rng) -> (n, d) in quantile space.
    "uq_enrichment_schemes": Hook("uq.sse", "enrichment scheme"),
    # after_expansion(tree, domains).
    "uq_post_expansions": Hook("uq.sse", "post-expansion step"),
    # stop(tree) -> bool.
    "uq_stopping_rules": Hook("uq.sse", "stopping rule"),
    # Subclasses of uq.kriging.Kernel.
    "uq_kernels": Hook("uq.kriging", "kernel"),
    # trend(x) -> (n, p), or a class whose fit(inputs, x, y) returns such a function.
    "uq_trends": Hook("uq.kriging", "trend"),
    # method(limit_state, rng, **options) -> uq.reliability.Reliability.
    "uq_reliability_methods": Hook("uq.reliability", "reliability method"),
    # learning(mean, std) -> (n,), largest where a further run is most useful.
    "uq_learning_functions": Hook("uq.reliability", "learning function"),
    # move(walkers, rng, **options) -> (proposals, log Hastings ratios).
    "uq_mcmc_moves": Hook("uq.inference", "move"),
    # method(target, rng, **options) -> uq.inference.Posterior.
    "uq_posterior_methods": Hook("uq.inference", "posterior method"),
    # executor(**options) -> concurrent.futures.Executor.
    "uq_executors": Hook("uq.models", "executor"),
    # kind(setting, **keys) -> a function of one point.
    "uq_model_kinds": Hook("uq.models", "kind of model"),
    # analysis(study, **keys) -> uq.study.Answer.
    "uq_analyses": Hook("uq.study", "analysis"),
    # Modules or objects with arguments(parser) and main(options) -> str.
    "uq_commands": Hook("uq.study", "command"),
    # reader(path) -> a dict of columns, a DataFrame or a uq.core.Table. The name is the suffix.
    "uq_table_formats": Hook("uq.tables", "table format"),
    # Classes that save and load handle, beyond distributions and surrogates.
    "uq_saved_types": Hook("uq.storage", "saved type"),
}
