"""Saved objects: a damaged file is refused, or gives just what was saved."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np

from fuzz.inputs import FOLDER, attempt, pick, written
from uq.core import load, save

ODD_VALUES = [None, True, -1, 0, 2, 1e308, 10**12, "", "normal", [], [[]], {}, {"array": 0}]
ODD_VALUES += [{"float": "nan"}, {"tuple": []}, {"dict": [[1]]}]
ORIGINAL = {"x": np.arange(3.0), "t": (1, "a", [float("inf")])}

save(ORIGINAL, FOLDER / "original.uq")
PLAIN = (FOLDER / "original.uq").read_bytes()
SAMPLES = [path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("samples/*.uq"))]


def saved(data):
    content = bytearray(PLAIN)
    for _ in range(data.ConsumeIntInRange(1, 3)):
        content[data.ConsumeIntInRange(0, len(content) - 1)] = data.ConsumeIntInRange(0, 255)
    found = attempt(load, written(bytes(content)))
    assert found is None or repr(found) == repr(ORIGINAL)
    edited, has_changed = _edit_document(data, pick(data, [PLAIN, *SAMPLES]))
    found = attempt(load, written(edited))
    assert found is None or not has_changed


def _edit_document(data, content):
    """Replace one entry of the JSON document, and write a sound zip around it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["object.json"])
    parent, key = document, "object"
    while isinstance(node := parent[key], list | dict) and node and data.ConsumeIntInRange(0, 9):
        parent, key = node, pick(data, list(node) if isinstance(node, dict) else range(len(node)))
    parent[key] = pick(data, ODD_VALUES)
    members["object.json"] = json.dumps(document).encode()
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return file.getvalue(), json.dumps(parent[key]) != json.dumps(node)
