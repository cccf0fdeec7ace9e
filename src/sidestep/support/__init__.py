"""What every layer shares: errors, limits, compiling, decoding and safe writes."""
