"""PyMC and PyTensor, imported without the notices that no user of ours can act on."""

import warnings
from contextlib import suppress
from importlib import import_module, metadata

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    # It notes the day of that in a file. Of two processes that do so at once, one fails, and then finds the note made.
    if metadata.version("arviz").startswith("0."):
        with suppress(FileNotFoundError):
            import_module("arviz")
    import pymc as pm
    import pytensor.tensor as pt

__all__ = ["pm", "pt"]
