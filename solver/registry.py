"""Things that users choose by name, and that each live in a file of their own."""

from collections.abc import Callable
from typing import Any, TypeVar

Entry = TypeVar("Entry")
Given = TypeVar("Given", bound=Any)


class Registry(dict[str, Entry]):
    """Entries by name. Importing a file that uses `add` is all it takes to offer one."""

    def add(self, name: str) -> Callable[[Given], Given]:
        """A decorator that enters a class or a function."""

        def enter(entry: Given) -> Given:
            self[name] = entry
            return entry

        return enter
