"""From a log of exposures and tables of events and attributes to one row for each unit, on DuckDB."""
