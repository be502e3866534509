"""Following, triggering, calibrating and recording a running plant."""
