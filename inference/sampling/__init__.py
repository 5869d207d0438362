"""MCMC draws from a posterior, and the rest of inference that needs PyMC."""
