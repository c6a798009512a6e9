"""What trading costs: spreads, commission, slippage and swaps."""
