"""`Law`, and a file for each way to represent a distribution that is not made of others."""
