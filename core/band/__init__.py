"""What Γ over a band of frequencies tells: a resonance, and the distance to a fault."""
