"""What counts now for each instrument, and whether it is stale."""
