"""Holding results and parts against their limits."""
