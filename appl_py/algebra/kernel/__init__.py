"""The closed exact class: atoms, and densities that are piecewise sums of c·xᵏ·exp(r·x)."""
