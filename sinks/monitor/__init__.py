"""The monitor: control charts, yield and alarms for every instrument on the bus."""
