"""From results to tables, files and figures."""
