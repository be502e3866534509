"""Recordings of raw sweeps as SigMF: writing, reading and replaying them."""
