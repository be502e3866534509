"""Other programs' files of raw samples, each read a stretch at a time."""
