"""Silences the numerical and deprecation warnings of pandapower's internals, in one thread only.

`warnings.catch_warnings` swaps the filters of the whole process, so two threads that overlap in it leave
every warning muted. Here the filter matches only in a thread that has asked for it.
"""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np


class _Thread(threading.local):
    is_quiet = False


_THREAD = _Thread()


class _MatchesWhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _THREAD.is_quiet


class _AnyWarningWhileQuiet(Warning, metaclass=_MatchesWhileQuiet):
    pass


_FILTER = ("ignore", None, _AnyWarningWhileQuiet, None, 0)

# A station controller logs the same lines at each power flow, of which a search has thousands.
logging.getLogger("pandapower.control.controller.station_control").addFilter(lambda _: not _THREAD.is_quiet)


@contextmanager
def quiet() -> Iterator[None]:
    filters: Any = warnings.filters
    was_quiet, _THREAD.is_quiet = _THREAD.is_quiet, True
    before = list(filters)
    filters.insert(0, _FILTER)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _THREAD.is_quiet = was_quiet
        # Importing some parts of pandapower adds a filter that ignores every warning.
        blanket = [each for each in filters if each[:2] == ("ignore", None) and each[3] is None]
        for each in (_FILTER, *(each for each in blanket if each is not _FILTER and each not in before)):
            with suppress(ValueError):  # someone else has removed it
                filters.remove(each)
