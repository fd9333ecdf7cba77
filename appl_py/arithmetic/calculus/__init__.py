"""Signs, limits, zeros, integrals and sums of formulas, by steps that are known to end."""
