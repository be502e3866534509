"""The report of a period, from the history, as one HTML file."""
