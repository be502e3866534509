"""The stages composed in one process, for scripts and notebooks."""
