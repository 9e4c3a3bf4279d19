"""Names that other packages offer through entry points. Nothing is imported until it is asked for."""

import importlib
import re
from importlib.metadata import Distribution, EntryPoint, entry_points
from typing import Any

from sot.errors import SotError


def provider(entry: EntryPoint) -> str:
    """The distribution that declares an entry point."""
    return entry.dist.name if entry.dist is not None else "unknown"


def has_extras(entry: EntryPoint) -> bool:
    """Whether the packages are installed that it asks for, as in ``module:Class [extra]``."""
    requirements = entry.dist.requires if entry.extras and entry.dist is not None else None
    found = (re.match(r"([\w.-]+).*extra == .([\w.-]+)", requirement) for requirement in requirements or ())
    return all(any(Distribution.discover(name=match[1])) for match in found if match and match[2] in entry.extras)


class Group:
    """One entry-point group. A failure to load raises `error`, with `kind` naming what was being loaded."""

    def __init__(self, group: str, kind: str, error: type[SotError]) -> None:
        self._group, self._kind, self._error = group, kind, error
        self._entries: dict[str, EntryPoint] = {}
        self._loaded: dict[str, Any] = {}
        self.shadowed: list[EntryPoint] = []

    def scan(self) -> dict[str, EntryPoint]:
        """Look at what is installed now. Of two entries with one name ours wins, then the first found."""
        importlib.invalidate_caches()
        entries: dict[str, EntryPoint] = {}
        shadowed = []
        for entry in sorted(entry_points(group=self._group), key=lambda entry: provider(entry) != "sot-hqp"):
            if entries.setdefault(entry.name, entry).value != entry.value:
                shadowed.append(entry)
        self._entries, self._loaded, self.shadowed = entries, {}, shadowed
        return entries

    def seen(self) -> dict[str, EntryPoint]:
        """What was installed at the last look, which takes no time."""
        return self._entries or self.scan()

    def find(self, name: str) -> EntryPoint | None:
        """The entry point of that name, which may have been installed since the last look."""
        return self._entries.get(name) or self.scan().get(name)

    def load(self, entry: EntryPoint) -> Any:
        """Import an entry point's object."""
        if (known := self._loaded.get(entry.value)) is not None:
            return known
        try:
            return self._loaded.setdefault(entry.value, entry.load())
        except (Exception, SystemExit) as error:
            raise self._error(
                f"the {self._kind} {entry.name!r} ({entry.value}, from {provider(entry)}) could not be loaded: "
                f"{type(error).__name__}: {error}"
            ) from error
