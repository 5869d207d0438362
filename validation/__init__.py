"""The checks of `recapture validate`: witnesses, printed tables, simulation studies and calibration.

A witness is an independent calculation that a figure is checked against. `suite.py` runs everything, `evidence.py` says
what a model must supply, and `models/` holds that for each model.
"""
