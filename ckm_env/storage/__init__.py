"""Files: decoding text, writing atomically, TOML and NumPy files, and a scenario's layout."""
