"""Messages on ZeroMQ: the codec, the broker, connections, commands and heartbeats."""
