"""The driver, which fits and judges any model from its `Definition`. It names no model."""
