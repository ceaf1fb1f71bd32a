"""What the release ca5eb2c offers is still there. surface.json is what surface.py printed for it.

results.json holds the answers of the studies here. A change that makes them more accurate may
replace it; one that only moves code must leave it as it is.
"""

import json

import pytest

from released import surface

RELEASED = json.loads((surface.HERE / "surface.json").read_text())
RESULTS = json.loads((surface.HERE / "results.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parsed(signature):
    """Return each parameter's kind and default by its name."""
    words = (text.partition(" ") for text in signature)
    return {rest.partition(" = ")[0]: (kind, rest.partition(" = ")[2]) for kind, _, rest in words}


def breaks(old, new):
    """Yield the ways in which a call that fits the old signature may not fit the new one."""
    old, new = parsed(old), parsed(new)
    kinds = {kind for kind, _ in new.values()}
    for place, (name, (kind, default)) in enumerate(old.items()):
        if kind.startswith("VAR"):
            if kind not in kinds:
                yield f"{kind} is gone"
        elif name not in new:
            yield f"{name} is gone"
        elif kind in POSITIONAL and (list(new).index(name) != place or new[name][0] != kind):
            yield f"{name} has moved"
        elif default and default != new[name][1]:
            yield f"the default of {name} is {new[name][1] or 'gone'}, not {default}"
    for name, (kind, default) in new.items():
        if name not in old and not default and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (lambda x, n=1, *, more=2: 0, None),
        (lambda x: 0, "n is gone"),
        (lambda x, more=2, n=1: 0, "n has moved"),
        (lambda x, n=2: 0, "the default of n is 2, not 1"),
        (lambda x, n=1, *, more: 0, "more is new and required"),
    ],
)
def test_a_break_of_a_signature_is_seen(new, fault):
    old = surface.parameters(lambda x, n=1: 0)
    assert next(breaks(old, surface.parameters(new)), None) == fault


def test_every_name_and_hook_takes_the_same_calls():
    now = surface.public_names() | surface.registered()
    assert not RELEASED["names"].keys() - now.keys()
    signatures = {name: old for name, old in RELEASED["names"].items() if old is not None}
    del signatures["uq.core.checks.RandomSource"]  # It is a type alias, which no program calls.
    found = {name: list(breaks(old, now[name])) for name, old in signatures.items()}
    # A more accurate default is no break: with no kernel named, Kriging fits a mixture of them.
    new_kernel = "the default of kernel is None, not 'matern52'"
    assert {name: faults for name, faults in found.items() if faults} == {
        "uq.kriging.Kriging.fit": [new_kernel, "the default of starts is None, not 3"],
        "uq_sklearn.KrigingRegressor": [new_kernel],
    }


def test_every_command_has_its_flags():
    assert not set(RELEASED["flags"]) - set(surface.flags())


@pytest.mark.parametrize("name", RELEASED["result keys"])
def test_a_study_gives_the_released_keys_and_its_kept_answers(name):
    results = surface.leaves(surface.results_of(surface.HERE / "studies" / f"{name}.toml"))
    # The methods that `auto` compares are values, although they stand as keys.
    keys = {key for key in RELEASED["result keys"][name] if not key.startswith("/compared/")}
    assert not keys - results.keys()
    for key, value in RESULTS[name].items():
        expected = pytest.approx(value, rel=1e-4, abs=1e-9) if isinstance(value, float) else value
        assert results[key] == expected, key
