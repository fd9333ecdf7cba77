"""`Distribution`, the laws that stand behind it, and the operations on them."""
