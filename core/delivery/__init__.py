"""The sending half of delivery: the journal, and replay of what a sink lacks."""
