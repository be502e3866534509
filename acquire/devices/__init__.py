"""Real instruments: digitisers, carriages, generators, and the rig that combines them."""
