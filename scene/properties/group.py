"""Property groups that Blender and mypy both understand, from one declaration."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, TypeVar

import bpy

_Item = TypeVar("_Item", covariant=True)

if TYPE_CHECKING:
    # To mypy all of bpy is Any, and a subclass of Any has every attribute, misspelt ones too.
    class _Struct:
        name: str
        id_data: bpy.types.Scene
        is_property_set: Callable[[str], bool]
        path_from_id: Callable[[], str]
        path_resolve: Callable[[str], Any]

else:
    _Struct = bpy.types.PropertyGroup


class Group(_Struct):
    """A property group whose properties are written as `height: float = FloatProperty(...)`.

    mypy reads the type. Blender wants the property in the type's place, so it is moved there as the class is made.
    Its module needs `from __future__ import annotations`: once evaluated, `Items[...]` stays in the cache of `typing`,
    which keeps the bpy module alive, and Python then hangs at exit.

    A pointer to an object or to other data of Blender's is None while it is empty.
    """

    declared_types: ClassVar[dict[str, str]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.declared_types = dict(cls.__annotations__)
        properties = {name: vars(cls)[name] for name in cls.declared_types}
        for name in properties:
            delattr(cls, name)
        cls.__annotations__ = properties

    @classmethod
    def on_edit(cls, **updates: Callable[[Self, bpy.types.Context], None]) -> None:
        """Have Blender call each function whenever the property of its keyword's name changes."""
        cls._redeclare("update", updates)

    @classmethod
    def offer(cls, **searches: Callable[[Self, bpy.types.Context, str], list[str]]) -> None:
        """Have the text field of each keyword's name suggest what its function returns."""
        cls._redeclare("search", searches)

    @classmethod
    def _redeclare(cls, keyword: str, functions: Mapping[str, object]) -> None:
        for name, function in functions.items():
            declared = cls.__annotations__[name]
            cls.__annotations__[name] = declared.function(**declared.keywords | {keyword: function})


class Items(Protocol[_Item]):
    """The type of a `CollectionProperty`."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[_Item]: ...

    def __getitem__(self, index: int) -> _Item: ...

    def __contains__(self, name: str) -> bool: ...

    def add(self) -> _Item:
        """Append an item with default values, and return it."""

    def remove(self, index: int) -> None:
        """Remove the item at this index."""

    def clear(self) -> None:
        """Remove all the items."""

    def find(self, name: str) -> int:
        """The index of the item with this name, or -1."""

    def foreach_get(self, name: str, values: Any) -> None:
        """Fill an array with one property of every item."""

    def keys(self) -> list[str]:
        """The items' names, in order."""
