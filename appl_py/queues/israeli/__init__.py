"""The Israeli queue with priorities (Perel and Yechiali)."""
