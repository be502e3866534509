"""What is measured and judged. Nothing here does I/O."""
