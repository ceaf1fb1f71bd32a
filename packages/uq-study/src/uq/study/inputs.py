"""The ``[inputs]`` section."""

from uq.core.checks import fold
from uq.marginals import Marginal, marginal
from uq.study.data import read_columns
from uq.study.sections import READING, Section
from uq.transforms import Joint


def read_inputs(section: Section) -> Joint:
    """Return the joint distribution, with inputs in the file's order."""
    marginals = {name: read_marginal(section, name) for name in section.content}
    with section.blamed():
        return Joint(marginals)


def read_marginal(section: Section, name: str) -> Marginal:
    """Return the distribution that a key describes; a number is a constant."""
    given = section.content[name]
    if not isinstance(given, dict):
        with section.blamed(name):
            return marginal("constant", value=given)
    entry = Section(section.path, f"{section.title}.{name}", given)
    from_file = any(fold(key) == "data" and isinstance(v, str) for key, v in given.items())
    own = ["family"] + ["data", "column", *READING] * from_file
    parameters = entry.expect(own, others=True)
    if from_file:
        column = entry.get("column", str) or name
        parameters["data"] = read_columns(entry, "data", (column,)).values[:, 0]
    if "family" not in entry.content and list(parameters) == ["data"]:
        with section.blamed(name):
            return Joint.fit({name: parameters["data"]}).marginals[0]
    if "family" not in entry.content:
        raise entry.error(
            f"the key 'family' is missing among {', '.join(parameters) or 'no keys'}. "
            'Add it, as in family = "normal".'
        )
    family = entry.need("family", str, '"normal"')
    with section.blamed(name):
        return marginal(family, **parameters)
