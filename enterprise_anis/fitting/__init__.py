"""Maximum-likelihood skies from pair correlations, in several bases."""
