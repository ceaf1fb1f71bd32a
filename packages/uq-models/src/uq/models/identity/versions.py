"""Finding the version of a model in its store, and noticing when the model changes."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from uq.core import warn
from uq.core.labels import Labels
from uq.models.external import External, labels_of
from uq.models.identity import format_1
from uq.models.identity.functions import function_parts
from uq.models.identity.parts import (
    LABELS,
    OF_READER,
    Kind,
    Part,
    agree,
    file_part,
    fingerprint_of,
    fixed_part,
    short_digest,
    with_distinct_labels,
)
from uq.models.readers import GRAMMAR
from uq.models.store import RunStore, Version

_LISTED_CHANGES = 3
_EARLIER_PLACES = 5
_GRAMMAR_OF_FORMAT_1 = 1
_FILES = (Kind.FILE, Kind.MENTIONED_FILE)


@dataclass(frozen=True)
class Identity:
    """What a user has given about a model: its function, any label, and further files.

    `categories` has the labels of the categorical inputs. Stored points hold their indices, so
    runs are never shared between models that differ in them.
    """

    function: Any
    label: str | None
    depends_on: tuple[Path, ...]
    categories: Labels = field(default_factory=dict)

    @property
    def is_named_by_label(self) -> bool:
        """Whether the label identifies the model, instead of the function's content."""
        return self.label is not None and not isinstance(self.function, External)

    def parts(self, skipped: Container[str] = ()) -> list[Part]:
        """Return all parts as they are now; values with labels in `skipped` may be left out."""
        if self.is_named_by_label:
            kind, own = "label", []
        elif hasattr(type(self.function), "_identity_parts"):
            kind = "command" if isinstance(self.function, External) else "file"
            own = self.function._identity_parts(skipped)
        elif isinstance(fingerprint := getattr(self.function, "fingerprint", None), str):
            kind, own = "fingerprint", [fixed_part("the code", fingerprint)]
        else:
            kind, own = "function", function_parts(self.function, skipped)
        if self.categories:
            kind += " with labels"
            own = [part for part in own if part.label != LABELS]
            own.append(fixed_part(LABELS, sorted(self.categories.items())))
        # Versions are compared in the parts that both have, and every version has these two.
        always = [fixed_part("the kind", kind), fixed_part("the label in version", self.label)]
        listed = [file_part(f"the file {p.name} in depends_on", p) for p in self.depends_on]
        return with_distinct_labels([*always, *own, *listed])

    def name(self) -> str:
        """Return the name for the runs of this model, in a store that does not know it yet."""
        if self.is_named_by_label:
            return str(self.label)
        own = getattr(self.function, "fingerprint", None)
        known_labels = labels_of(self.function) if isinstance(self.function, External) else {}
        if isinstance(own, str) and known_labels == self.categories:
            return self._labelled(own)
        return self._labelled(fingerprint_of(self.parts()))

    def names_in_format_1(self, store: RunStore) -> list[str]:
        """Return the names that a store of format 1 may have for this model."""
        if self.categories:
            return []
        if self.is_named_by_label:
            return [str(self.label)]
        names = [format_1.of_function(self.function)]
        if hasattr(type(self.function), "_format_1_fingerprint"):  # Its folder may have moved.
            places = store._folders(_EARLIER_PLACES)
            names += [self.function._format_1_fingerprint(Path(place)) for place in places]
        return [self._labelled(name) for name in names]

    def _labelled(self, name: str) -> str:
        return name if self.label is None else f"{name} {self.label}"


class Tracker:
    """Finds the store's version of a model that may be edited, and updates it after an edit.

    Parameters
    ----------
    keep_runs
        Whether an edited model goes on with the runs of the version before it.
    read_again
        Reads a version's kept output again, if an earlier grammar of numbers has read it.
    """

    def __init__(
        self,
        identity: Identity,
        store: RunStore,
        keep_runs: bool,
        read_again: Callable[[str], None],
    ) -> None:
        self._identity, self._store, self._keep_runs = identity, store, keep_runs
        self._read_again = read_again
        self.version = Version("", {}, False, GRAMMAR)
        #: The names of the other versions that differ from this one in their readers alone.
        self.same_solver: list[str] = []
        self._parts: list[Part] = []
        self._at_start: dict[str, str] = {}
        self._enclosed: dict[str, str] = {}
        self._self_changing: set[str] = set()  # The parts that the model changes by itself.
        self._files: list[Part] = []

    def refresh(self) -> None:
        """Find the version that the model is now, and add it to the store if it is new."""
        self._parts = self._current_parts()
        self._at_start = self._digests(self._parts)
        for part in self._parts:
            if part.kind is Kind.ENCLOSED and part.label in self._at_start:
                self._enclosed.setdefault(part.label, self._at_start[part.label])
        digests = self._at_start | self._enclosed
        is_same = self.version.settled and not _differences(self.version.digests, digests)
        if not is_same or self._with_new_parts(self.version, digests) != self.version:
            self._choose(digests)
        tracked = [part for part in self._parts if part.label in self.version.digests]
        self._files = [part for part in tracked if part.kind in _FILES]
        if self.version.settled:
            untracked = (part for part in self._parts if part.label not in self.version.digests)
            self._self_changing |= {part.label for part in untracked if part.kind.may_change_itself}

    def find_name(self) -> str:
        """Return the name that `refresh` would give the runs, without a change to the store."""
        self._parts = self._current_parts()
        digests, versions = self._digests(self._parts) | self._enclosed, self._store._versions()
        version = self._matching(versions, digests) or self._adopted(versions, digests)
        return version.model if version else self._unused_name(versions, digests)

    def changed_files(self, has_finished: bool) -> list[str]:
        """Return the labels of the files that were edited, when a run has ended.

        A file that changes during the first run, and that the user has not listed, is taken to
        be the model's own output. `has_finished` tells that the run got to its end.
        """
        changed = [part for part in self._files if self._has_changed(part)]
        if not self.version.settled:
            self._stop_tracking(part.label for part in changed if part.kind.may_change_itself)
            changed = [part for part in changed if not part.kind.may_change_itself]
            if has_finished:
                self.version = self._store._save_version(self.version._replace(settled=True))
        labels = [part.label for part in changed]
        if labels and self._keep_runs:
            self.drop_changed_values()
            self.refresh()
            return []
        return labels

    def drop_changed_values(self) -> None:
        """Stop tracking the values that have changed during a call, as counters and caches do."""
        kinds = (Kind.VALUE, Kind.ENCLOSED)
        labels = {part.label for part in self._parts if part.kind in kinds} - self._self_changing
        if labels:
            parts = self._identity.parts(self._self_changing)
            now = self._digests(part for part in parts if part.label in labels)
            self._stop_tracking(_differences(self._at_start, now))

    def _current_parts(self) -> list[Part]:
        """Return the parts, without any that hold the store: reading it would drop its locks."""
        store = str(self._store.path)

        def overlaps_store(part: Part) -> bool:
            if part.kind is not Kind.MENTIONED_FILE:
                return False
            return str(part.path).startswith(store) or store.startswith(str(part.path))

        return [
            part for part in self._identity.parts(self._self_changing) if not overlaps_store(part)
        ]

    def _digests(self, parts: Iterable[Part]) -> dict[str, str]:
        found = (
            (part.label, part.digest()) for part in parts if part.label not in self._self_changing
        )
        return {label: digest for label, digest in found if digest is not None}

    def _has_changed(self, part: Part) -> bool:
        now = part.digest()
        return now is not None and not agree(now, self.version.digests[part.label])

    def _stop_tracking(self, labels: Iterable[str]) -> None:
        own = set(labels)
        self._self_changing |= own
        self._enclosed = {key: value for key, value in self._enclosed.items() if key not in own}
        self._files = [part for part in self._files if part.label not in own]
        if own & self.version.digests.keys():
            kept = {key: value for key, value in self.version.digests.items() if key not in own}
            self.version = self._store._save_version(self.version._replace(digests=kept))

    def _choose(self, digests: dict[str, str]) -> None:
        with self._store._writing():  # Else two processes could add the same version twice.
            versions, message = self._store._versions(), ""
            version = self._matching(versions, digests) or self._adopted(versions, digests)
            if version is None:
                version, message = self._new(versions, digests)
            self.version = version if version in versions else self._store._save_version(version)
        versions = self._store._versions()
        solver = {label: each for label, each in digests.items() if not _is_of_reader(label)}
        alike = (each for each in reversed(versions) if not _differences(each.digests, solver))
        names = dict.fromkeys(each.model for each in alike)
        self.same_solver = [name for name in names if name != self.version.model]
        if self.version.grammar != GRAMMAR:
            self._read_again(self.version.model)
            self._store._set_grammar(self.version.model, GRAMMAR)
            self.version = self.version._replace(grammar=GRAMMAR)
        if message:
            warn(message)

    def _matching(self, versions: Sequence[Version], digests: dict[str, str]) -> Version | None:
        mentioned = {part.label for part in self._parts if part.kind is Kind.MENTIONED_FILE}
        for version in reversed(versions):
            differences = _differences(version.digests, digests)
            if not differences:
                return self._with_new_parts(version, digests)
            # A first run that is under way, or was killed, may have written to its own log.
            if set(differences) <= mentioned and not self._store._has_runs(version.model):
                return version._replace(digests=digests)
        return None

    def _with_new_parts(self, version: Version, digests: dict[str, str]) -> Version:
        """Add the parts that were missing when the version was stored."""
        new = {}
        for part in self._parts:
            was_left_out_on_purpose = version.settled and part.kind.may_change_itself
            if part.label in digests and not was_left_out_on_purpose:
                new[part.label] = digests[part.label]
        return version._replace(digests=new | version.digests)

    def _adopted(self, versions: Sequence[Version], digests: dict[str, str]) -> Version | None:
        """Return the version that the user's label names, or this model's version of format 1."""
        identity, described = self._identity, {version.model for version in versions}
        if identity.is_named_by_label and not identity.depends_on:
            is_known = identity.name() in described or self._store._has_runs(identity.name())
            if is_known and _has_labels_of(versions, identity.name(), digests):
                return Version(identity.name(), digests, False, GRAMMAR)
        unknown = self._store.models().keys() - described
        names = identity.names_in_format_1(self._store) if unknown else []
        for name in names:
            if name in unknown:
                return Version(name, digests, False, _GRAMMAR_OF_FORMAT_1)
        return None

    def _new(self, versions: Sequence[Version], digests: dict[str, str]) -> tuple[Version, str]:
        """Return the version of a model that the store does not know, and what to tell the user."""
        counts = self._store.models()
        fresh = Version(self._unused_name(versions, digests), digests, False, GRAMMAR)
        # The version to go on with has good runs. Failed ones serve too if they can be read again.
        latest = next((each for each in reversed(counts) if counts[each]), None)
        if latest is None and self._keep_runs:
            latest = next(reversed(counts), None)
        if latest is None:
            return fresh, ""
        earlier = [version for version in versions if version.model == latest]
        changes = _differences(earlier[-1].digests, digests) if earlier else []
        what = f"the model has changed since {self._store.path} took {counts[latest]} runs of it"
        what += f": {_listed(changes)}." if changes else "."
        if not _has_labels_of(versions, latest, digests):
            return fresh, (
                f"{what} They stay there, but are not used, as they hold the indices of other "
                "labels. To use them, list the labels as they were."
            )
        if changes and all(map(_is_of_reader, changes)):
            return fresh, ""  # Their kept output is read again.
        if not self._keep_runs:
            return fresh, f"{what} They stay there, but are not used. {self._advice(latest)}"
        self._store._accept_changed(latest)
        grammar = earlier[-1].grammar if earlier else _GRAMMAR_OF_FORMAT_1
        kept = Version(latest, digests, False, grammar)
        if any(map(_is_of_reader, changes)):
            readers = {key: each for key, each in earlier[-1].digests.items() if _is_of_reader(key)}
            self._store._save_version(kept._replace(digests=digests | readers))
            kept = fresh
        return kept, f"{what} They are kept, as keep_runs asks. Remove it before the next edit."

    def _unused_name(self, versions: Sequence[Version], digests: dict[str, str]) -> str:
        name = self._identity.name()
        if self._store._has_runs(name) or any(version.model == name for version in versions):
            return f"{name} {short_digest(repr(sorted(digests.items())))[:8]}"
        return name

    def _advice(self, name: str) -> str:
        advice = "If its results are the same, set keep_runs to true to use them."
        if isinstance(self._identity.function, External):
            return advice
        return f"{advice} With version={name!r} they are used after any later edit too."


def _has_labels_of(versions: Sequence[Version], name: str, digests: dict[str, str]) -> bool:
    """Tell whether the runs of this name were made with the labels that the model has now."""
    stored = [version.digests.get(LABELS) for version in versions if version.model == name]
    return all(each == digests.get(LABELS) for each in stored or [None])


def _is_of_reader(label: str) -> bool:
    return label.startswith(OF_READER)


def _differences(stored: dict[str, str], now: dict[str, str]) -> list[str]:
    """Return the labels whose contents differ. A part that is unknown on one side does not."""
    return [label for label in now if label in stored and not agree(stored[label], now[label])]


def _listed(labels: Sequence[str]) -> str:
    more = len(labels) - _LISTED_CHANGES
    shown = ", ".join(labels[:_LISTED_CHANGES])
    return f"{shown} and {more} more" if more > 0 else shown
