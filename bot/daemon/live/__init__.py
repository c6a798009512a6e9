"""Live prices as a feed: candles and quotes from an exchange, checked before they count."""
