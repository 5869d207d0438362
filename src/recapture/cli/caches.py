"""A folder for the caches of PyTensor, ArviZ, Numba and Matplotlib, for when the home folder cannot be written."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def writable() -> Iterator[None]:
    """Point the libraries' caches at a temporary folder if the home folder cannot be written.

    PyTensor and ArviZ fail on import without a writable cache, and so may Numba. What the user has set is kept.
    """
    if _can_write(os.path.expanduser("~")):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="recapture-", ignore_cleanup_errors=True) as folder:
        cache = os.environ.setdefault("XDG_CACHE_HOME", folder)
        os.environ.setdefault("XDG_CONFIG_HOME", folder)
        # Numba and Matplotlib ignore those two on macOS and Windows, so they are told by their own settings.
        if not _can_write(os.path.dirname(__file__)):  # or else Numba caches beside our code, where it lasts
            os.environ.setdefault("NUMBA_CACHE_DIR", os.path.join(cache, "numba"))
        if sys.platform in ("darwin", "win32"):
            os.environ.setdefault("MPLCONFIGDIR", os.path.join(cache, "matplotlib"))
        compiled = folder.replace(os.sep, "/")  # PyTensor reads a backslash in its flags as an escape
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={compiled},{os.environ.get('PYTENSOR_FLAGS', '')}"
        yield


def _can_write(folder: str) -> bool:
    return os.path.isdir(folder) and os.access(folder, os.W_OK)
