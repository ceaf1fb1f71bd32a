"""The plugin registry: a group of entry points loads at first use, and each may fail alone."""

import functools
import inspect
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import pluggy

from uq.core.errors import InputError, warn
from uq.core.names import choose, fold, suggest
from uq.core.plugins.hooks import HOOKS

hookimpl = pluggy.HookimplMarker("uq")


class _Claim(NamedTuple):
    """An object that a plugin offers under a name."""

    name: str
    value: Any
    plugin: str


def _specifications() -> type:
    """Declare the hooks to pluggy, which then refuses implementations that take arguments."""
    mark = pluggy.HookspecMarker("uq")
    return type("Hooks", (), {hook: staticmethod(mark(lambda: None)) for hook in HOOKS})


_manager = pluggy.PluginManager("uq")
_manager.add_hookspecs(_specifications())
# Re-entrant, as a plugin may use the registry while it is being imported.
_lock = threading.RLock()
_waiting: dict[str, list[metadata.EntryPoint]] = {}
_broken: dict[str, dict[str, str]] = {hook.group: {} for hook in HOOKS.values()}
_claims: dict[str, dict[str, list[_Claim]]] = {}


def register(module: object) -> None:
    """Add a plugin without packaging it.

    `module` is any module, class or instance with `hookimpl` functions. A module or class of the
    same name is replaced, so a notebook cell can run twice.
    """
    if inspect.ismodule(module):
        name = module.__name__
    elif inspect.isclass(module):
        name = f"{module.__module__}.{module.__qualname__}"
    else:
        name = f"{type(module).__qualname__} at {id(module):#x}"
    with _lock:
        for earlier in (module, _manager.get_plugin(name)):
            unregister(earlier)
        _add(module, name)
        hooks = [caller.name for caller in _manager.get_hookcallers(module) or []]
        if not hooks:
            unregister(module)
            raise InputError(f"plugin {name} has no hooks. Mark its functions with @hookimpl.")
    for hook in hooks:
        if hook not in HOOKS:
            warn(f"plugin {name}: nothing calls a hook {hook!r}. {suggest(hook, HOOKS)}")


def unregister(module: object) -> None:
    """Take away a plugin that `register` added."""
    with _lock:
        if module is not None and _manager.is_registered(module):
            for failures in _broken.values():
                failures.pop(_manager.get_name(module) or "", None)
            _manager.unregister(module)
            _claims.clear()


def _add(module: object, name: str) -> None:
    try:
        _manager.register(module, name)
    except pluggy.PluginValidationError as error:
        unregister(module)
        raise InputError(f"plugin {name}: a hook takes no arguments. {error}") from error
    _claims.clear()


def _entry_points(group: str) -> list[metadata.EntryPoint]:
    """Return the entry points of a group. All groups share one search of the packages."""
    modified = []
    for folder in sys.path:
        with suppress(OSError):
            modified.append((folder, Path(folder).stat().st_mtime_ns))
    return list(_search_packages(tuple(modified)).select(group=group))


@functools.lru_cache(maxsize=1)
def _search_packages(modified: tuple[tuple[str, int], ...]) -> Any:
    """Return all entry points. The cache's key changes when a package is installed."""
    return metadata.entry_points()


def _load(group: str) -> dict[str, str]:
    """Import the group's entry points that have not been tried, and return the failures."""
    if group not in _waiting:
        _waiting[group] = sorted(_entry_points(group), key=lambda point: point.name)
    failures = {}
    while _waiting[group]:
        point = _waiting[group].pop(0)
        package = f" in {point.dist.name} {point.dist.version}" if point.dist else ""
        name = f"{point.name} ({point.value}{package})"
        try:
            module = point.load()
            if not _manager.is_registered(module):
                _add(module, name)
        except (Exception, SystemExit) as error:
            failures[name] = f"{type(error).__name__}: {error}"
    return failures


def _collect(hook: str, failures: dict[str, str]) -> dict[str, list[_Claim]]:
    """Call each implementation separately, so that one failure does not affect the others."""
    claims: dict[str, list[_Claim]] = {}
    for impl in getattr(_manager.hook, hook).get_hookimpls():
        try:
            found = impl.function()
            if not isinstance(found, Mapping) or not all(isinstance(key, str) for key in found):
                raise TypeError(f"{hook} must return a dict from names to objects")
        except Exception as error:
            failures[impl.plugin_name] = f"{type(error).__name__}: {error}"
            continue
        for name, value in found.items():
            same_name = claims.setdefault(fold(name), [])
            if not any(claim.value is value for claim in same_name):
                same_name.append(_Claim(name, value, impl.plugin_name))
    return claims


class Registry:
    """The objects that all plugins offer through one hook, by name.

    Names ignore case, ``-`` and ``_``. Nothing is imported until the first look-up. `group` is the
    hook's entry-point group.
    """

    def __init__(self, hook: str) -> None:
        self.hook = choose(hook, HOOKS, "hook")
        self.group, self._noun = HOOKS[self.hook]

    @classmethod
    def every(cls) -> list["Registry"]:
        """Return the registry of each hook."""
        return [cls(hook) for hook in HOOKS]

    def __getitem__(self, name: str) -> Any:
        claims = self._table().get(fold(name)) if isinstance(name, str) else None
        if not claims:
            failures = self.broken().items()
            failed = "".join(f" Plugin {plugin} failed: {error}." for plugin, error in failures)
            raise InputError(f"unknown {self._noun} {name!r}. {suggest(name, self)}{failed}")
        if len(claims) > 1:
            plugins = " and ".join(claim.plugin for claim in claims)
            raise InputError(
                f"the {self._noun} {name!r} is claimed by the plugins {plugins}. "
                "Remove one of them, or pass the object itself."
            )
        return claims[0].value

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(claims[0].name for claims in self._table().values()))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and fold(name) in self._table()

    def resolve(self, strategy: object) -> Any:
        """Return a strategy that is given by its registered name or as the object itself."""
        return strategy if callable(strategy) else self[strategy]  # type: ignore[index]

    def name_of(self, value: object) -> str | None:
        """Return the first name that `value` is registered under, if any."""
        every = (claim for claims in self._table().values() for claim in claims)
        return next((claim.name for claim in every if claim.value is value), None)

    def sources(self) -> dict[str, tuple[str, ...]]:
        """Return the plugins that claim each name; more than one is a clash."""
        claimed = sorted(self._table().values(), key=lambda claims: claims[0].name)
        return {claims[0].name: tuple(each.plugin for each in claims) for claims in claimed}

    def broken(self) -> dict[str, str]:
        """Return the plugins of this hook's group that failed, each with its error."""
        self._table()
        return dict(_broken[self.group])

    def _table(self) -> dict[str, list[_Claim]]:
        with _lock:
            if self.hook in _claims:
                return _claims[self.hook]
            failures = _load(self.group)
            table = _claims[self.hook] = _collect(self.hook, failures)
            known = _broken[self.group]
            new_failures = {name: error for name, error in failures.items() if name not in known}
            known.update(new_failures)
        for plugin, error in new_failures.items():
            warn(f"plugin {plugin} failed and is left out: {error}")
        return table
