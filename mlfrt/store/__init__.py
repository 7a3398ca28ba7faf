"""Reviews as Parquet tables, in a folder or in object storage."""
