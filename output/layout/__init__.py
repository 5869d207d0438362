"""What each kind of result says, as blocks."""

from recapture.output.layout.fits import of_model, of_result
from recapture.output.layout.studies import of_checks, of_comparison, of_design, of_simulation

__all__ = ["of_checks", "of_comparison", "of_design", "of_model", "of_result", "of_simulation"]
