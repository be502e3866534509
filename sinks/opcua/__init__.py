"""The `opcua` sink: an OPC UA server."""
