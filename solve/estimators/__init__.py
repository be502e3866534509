"""From readings along the line to Γ."""
