"""PyTensor graphs, and their gradients, run without a compiler. `translation.py` has the `Tape` itself."""
