"""The ``[inputs]`` section."""

from uq.marginals import Marginal, marginal
from uq.study.sections import Section
from uq.transforms import Joint


def read_inputs(section: Section) -> Joint:
    """Return the joint distribution, with inputs in the file's order."""
    marginals = {name: _read_marginal(section, name) for name in section.content}
    with section.blamed():
        return Joint(marginals)


def _read_marginal(section: Section, name: str) -> Marginal:
    given = section.content[name]
    if not isinstance(given, dict):
        with section.blamed(name):
            return marginal("constant", value=given)
    entry = Section(section.path, f"{section.title}.{name}", given)
    parameters = entry.expect(["family"], others=True)
    if "family" not in entry.content:
        raise entry.error(
            f"the key 'family' is missing among {', '.join(parameters) or 'no keys'}. "
            'Add it, as in family = "normal".'
        )
    family = entry.need("family", str, '"normal"')
    with section.blamed(name):
        return marginal(family, **parameters)
