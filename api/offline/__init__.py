"""Measuring, calibrating and verifying from files and arrays."""
