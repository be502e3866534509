"""The live display and its JSON API."""
