"""Results, parts and events to an MQTT broker."""
