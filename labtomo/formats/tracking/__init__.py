"""A session as a time series: its figures at each moment, as text, tables and a report."""
