"""What every layer may use: errors, limits, progress, compiling and fast numerics."""
