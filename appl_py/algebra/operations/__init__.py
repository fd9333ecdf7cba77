"""Laws that are made of laws, and in `routes` the choice among them."""
