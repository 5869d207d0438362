"""The general solver: the maximum, profiles and draws of any PyMC model, from its statement alone."""
