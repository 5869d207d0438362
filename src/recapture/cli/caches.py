"""Somewhere for the caches of PyTensor, ArviZ, Numba and Matplotlib when the home folder cannot be written."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def writable() -> Iterator[None]:
    """PyTensor and ArviZ fail on import without one. What the user has set is kept."""
    home = os.path.expanduser("~")
    if os.path.isdir(home) and os.access(home, os.W_OK):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="recapture-", ignore_cleanup_errors=True) as folder:
        for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
            os.environ.setdefault(name, folder)
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder},{os.environ.get('PYTENSOR_FLAGS', '')}"
        yield
