"""PyMC and PyTensor, imported without the notices that no user of ours can act on."""

import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    import pymc as pm
    import pytensor.tensor as pt

__all__ = ["pm", "pt"]
