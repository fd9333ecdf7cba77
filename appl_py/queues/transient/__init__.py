"""The transient queue of Kaczynski, Leemis and Drew, and the cases that it leaves open."""
