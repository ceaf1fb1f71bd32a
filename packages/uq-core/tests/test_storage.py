import io
import json
import zipfile
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError, atomic_writer, load, save, unregister

PLAIN = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@dataclass(frozen=True)
class Note:
    text: str


@pytest.fixture
def path(tmp_path):
    return tmp_path / "thing.uq"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for each, content in members.items():
            archive.writestr(each, content)


@given(PLAIN)
def test_plain_values_come_back_equal(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "plain.uq"
    save(value, path)
    assert load(path) == value


def test_a_file_is_json_and_arrays_with_no_import_path(path, plugin):
    plugin(uq_saved_types={"note": Note})
    save([Note("a"), np.arange(3.0)], path)
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist() == ["0.npy", "object.json"]
        document = archive.read("object.json")
    assert json.loads(document)["format"] == 1
    assert Note.__module__.encode() not in document
    note, array = load(path)
    assert note == Note("a")
    assert_array_equal(array, [0, 1, 2])


def test_a_missing_plugin_is_named(path, plugin):
    with pytest.raises(InputError, match="cannot save an object of type Note"):
        save(Note("a"), path)
    added = plugin(uq_saved_types={"note": Note})
    save(Note("a"), path)
    unregister(added)
    with pytest.raises(InputError, match="needs the package that provides 'note'"):
        load(path)


@pytest.mark.parametrize("key", [b'"format": ', b'"version": '])
def test_a_newer_version_asks_for_an_upgrade(path, plugin, key):
    plugin(uq_saved_types={"note": Note})
    save(Note("a"), path)
    rewrite(path, "object.json", lambda text: text.replace(key + b"1", key + b"99"))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load(path)


def test_a_cut_off_or_altered_file_never_loads_as_something_else(path):
    array = np.random.default_rng(0).random(20)
    save(array, path)
    whole, refused = path.read_bytes(), 0
    for i in range(len(whole)):
        for damaged in (whole[:i], whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :]):
            path.write_bytes(damaged)
            try:
                assert_array_equal(load(path), array)
            except InputError:
                refused += 1
    assert refused > len(whole)


@pytest.mark.parametrize(
    ("name", "old", "new"), [("object.json", b"2.5", b"3.5"), ("0.npy", b"\xf0\x3f", b"\xf8\x3f")]
)
def test_a_number_that_was_edited_inside_the_zip_is_noticed(path, name, old, new):
    save([2.5, np.ones(1)], path)
    rewrite(path, name, lambda content: content)
    assert load(path)[0] == 2.5
    rewrite(path, name, lambda content: content.replace(old, new))
    with pytest.raises(InputError, match=r"altered.*checksum"):
        load(path)


def test_a_pickled_array_is_refused(path):
    save(np.arange(3.0), path)
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    rewrite(path, "0.npy", lambda _: pickled.getvalue())
    with pytest.raises(InputError, match="altered"):
        load(path)


def test_an_array_that_claims_a_terabyte_is_refused_before_allocation(path):
    save(np.arange(3.0), path)
    rewrite(path, "0.npy", lambda data: data.replace(b"(3,), }" + b" " * 11, b"(300000000000,), }"))
    with pytest.raises(InputError, match="does not match its header"):
        load(path)


def test_a_failed_write_leaves_the_earlier_file_and_no_draft(path):
    def fail():
        with atomic_writer(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    save("earlier", path)
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert load(path) == "earlier"
    assert list(path.parent.iterdir()) == [path]
