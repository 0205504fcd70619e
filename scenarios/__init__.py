"""The bundled scenarios: a TOML file and its maps for each. Data only."""
