"""Users' own maps: file -> Layers -> gains in dB -> one grid -> Scenario."""
