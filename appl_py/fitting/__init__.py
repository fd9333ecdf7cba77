"""From data to a distribution: estimates, their errors, and tests of fit."""
