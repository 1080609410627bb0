"""Names for pluggable classes: registered in code, or found through entry points."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from rarebound.errors import RareboundError, unknown_name
from rarebound.loading import load

T = TypeVar("T")
Class = TypeVar("Class", bound=type)


class Registry(Generic[T]):
    """The subclasses of `base` that have a name. An entry point is loaded when it is asked for."""

    def __init__(self, kind: str, base: type, group: str) -> None:
        self.kind = kind
        self._base = base
        self._group = group
        self._classes: dict[str, type] = {}

    def names(self) -> list[str]:
        return sorted({*self._classes, *entry_points(group=self._group).names})

    def register(self, name: str) -> Callable[[Class], Class]:
        """A class decorator that gives the class this name, and refuses a name that is taken."""
        if not isinstance(name, str) or not name.strip():
            raise RareboundError(
                f'A {self.kind} needs a name, as in @register_{self.kind}("mine"); got {name!r}.'
            )

        def decorate(cls: Class) -> Class:
            self._check(name, cls)
            own_modules = [point.module for point in self._entry_points(name)]
            if (
                name in self._classes and not _redefines(cls, self._classes[name])
            ) or own_modules not in ([], [cls.__module__]):
                raise RareboundError(
                    f"A {self.kind} named {name!r} is already registered. Choose another name."
                )
            self._add(name, cls)
            return cls

        return decorate

    def resolve(self, given: Any) -> T:
        """An instance, from a name, an address such as "file.py:Name", a class or an instance."""
        if isinstance(given, str):
            given = (
                self.lookup(given) if ":" not in given or given in self._classes else load(given)
            )
        if isinstance(given, type) and issubclass(given, self._base):
            try:
                given = given()
            except TypeError as error:
                raise RareboundError(
                    f"The {self.kind} {given.__name__} cannot be built without help: {error}."
                ) from error
        if not isinstance(given, self._base):
            raise RareboundError(
                f"A {self.kind} is a name or a rarebound.{self._base.__name__}, not {given!r}. "
                f"Known names: {', '.join(self.names())}."
            )
        instance: Any = given
        return instance

    def lookup(self, name: str) -> type:
        if name not in self._classes:
            self._load(name)
        return self._classes[name]

    def _entry_points(self, name: str) -> list[EntryPoint]:
        return list(entry_points(group=self._group, name=name))

    def _load(self, name: str) -> None:
        points = self._entry_points(name)
        if not points:
            raise unknown_name(self.kind, name, self.names())
        targets = sorted({point.value for point in points})
        if len(targets) > 1:
            raise RareboundError(
                f"The {self.kind} name {name!r} is claimed twice, by {' and '.join(targets)}. "
                "Uninstall one of them."
            )
        try:
            cls = points[0].load()
        except Exception as error:
            raise RareboundError(
                f"The {self.kind} {name!r} ({targets[0]}) failed to load: {error!r}."
            ) from error
        self._check(name, cls)
        self._add(name, cls)

    def _check(self, name: str, cls: object) -> None:
        if not (isinstance(cls, type) and issubclass(cls, self._base)):
            raise RareboundError(
                f"The {self.kind} {name!r} must be a subclass of "
                f"rarebound.{self._base.__name__}, not {cls!r}."
            )

    def _add(self, name: str, cls: Any) -> None:
        cls.name = name
        self._classes[name] = cls


def _redefines(new: type, old: type) -> bool:
    """Whether a notebook's cell has been run again."""
    return new.__module__ == old.__module__ == "__main__" and new.__qualname__ == old.__qualname__
