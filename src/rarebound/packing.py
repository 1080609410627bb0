"""Objects as bytes, for another process."""

import io
import sys
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """Pickle calls `stats.Normal.__new__` with no arguments, and gets the standard normal."""
        stats = sys.modules.get("scipy.stats")
        if stats is not None and type(thing) is stats.Normal:
            return _blank, (stats.Normal,), vars(thing)
        return super().reducer_override(thing)


def packed(thing: Any) -> bytes:
    """For `pickle.loads`. Functions of a script or a notebook travel whole."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(thing)
    return buffer.getvalue()


def _blank(kind: type) -> Any:
    return object.__new__(kind)
