"""Which columns hold the time and the prices, told by their names and their values."""
