"""An emulated bench, and devices for it on real pseudo-terminals and sockets."""
