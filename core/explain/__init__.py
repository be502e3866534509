"""A part's verdict in words. Nothing here decides one."""
