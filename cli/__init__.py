"""The gammaline command and the supervisor."""
