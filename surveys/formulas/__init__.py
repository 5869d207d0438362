"""Formulas such as "~ sex + time", and the design matrices that they give. Nothing here knows a model."""
