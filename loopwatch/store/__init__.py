"""Results in SQL, trends in Parquet, and the life of findings. Readers use `store.Store`; a run uses `writer`."""
