"""Results as JSON Lines, CSV and Parquet."""
