"""Trading rules: densities in, stakes out."""
