"""Attributes that are computed once, by whichever thread asks first."""

import functools
import threading
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):  # noqa: N801
        """With a lock for each instance.

        Python 3.11 has one for the whole class, so threads take turns even on different years. Later
        versions have none, so threads that share an instance each compute it.
        """

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self._locks: dict[int, threading.RLock] = {}

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            known = vars(instance)
            try:
                with self._locks.setdefault(id(instance), threading.RLock()):
                    if self.attrname not in known:
                        known[self.attrname] = self.func(instance)
                    return known[self.attrname]
            finally:
                self._locks.pop(id(instance), None)
