"""Delivery: the journal, acknowledgements, replay of what a sink lacks, and dropping repeats."""
