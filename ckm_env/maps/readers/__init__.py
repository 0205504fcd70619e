"""One reader for each format. Each returns RawMaps, and knows nothing of scenarios."""
