"""A study's report: one page that works offline, and beside it each figure as PNG and PDF and each table as CSV."""
