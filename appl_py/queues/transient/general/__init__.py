"""One server with any times, by Lindley's recursion on panels in float64."""
