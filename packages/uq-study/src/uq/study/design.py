"""The ``[design]`` section."""

from uq.core.checks import Floats, as_count
from uq.sampling import enrich
from uq.study.sections import Section
from uq.transforms import Joint


def read_design(section: Section, inputs: Joint, made: Floats | None, seed: int) -> Floats:
    """Return the points of ``[design]``; `made` are those of ``[data]``."""
    options = section.expect(["n", "method", "enrich"], others=True)
    if "n" not in section.content:
        found = f" among {', '.join(options)}" if options else ""
        raise section.error(
            f"the key 'n' is missing{found}. Add the number of runs, as in n = 200."
        )
    if "rng" in options or "seed" in options:
        raise section.error("the seed is set for the whole study. Put seed = 1 on the first line.")
    method = section.get("method", str) or "lhs"
    if (enriching := section.get("enrich", bool)) and made is None:
        raise section.error("there are no runs to add to. Name their file in [data].", "enrich")
    with section.blamed():
        n = as_count(section.content["n"], "n")
        if enriching and made is not None:
            return enrich(made, n, method, seed, inputs, **options)
        return inputs.sample(n, method, seed, **options)
