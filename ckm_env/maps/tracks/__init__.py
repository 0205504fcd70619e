"""Reading a table of users' tracks, with the readers of maps."""
