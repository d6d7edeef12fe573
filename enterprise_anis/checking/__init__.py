"""Whether a noise model describes the residuals."""
