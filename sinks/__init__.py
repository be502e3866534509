"""Where results go: the sink interface, its runner and the built-in sinks."""
