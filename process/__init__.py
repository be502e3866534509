"""Raw I/Q to amplitude and phase distributions."""
