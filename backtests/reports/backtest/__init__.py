"""The backtest report: one offline HTML file."""
