"""The HMRF with those priors, and the way from its classes to structures."""
