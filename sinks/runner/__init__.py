"""The one runner of every sink: ordering, de-duplication, acknowledgement and retries."""
