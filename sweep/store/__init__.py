"""The run folder: its manifest, its lock, and the Parquet files of its rows."""
