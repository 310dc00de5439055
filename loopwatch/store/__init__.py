"""Results in SQL and trends in Parquet."""
