"""The rules of each queue, on plain floats. Nothing here knows a solver or a distribution."""
