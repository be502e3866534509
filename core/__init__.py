"""What every stage shares: messages, the bus, the plant file, units and the line."""
