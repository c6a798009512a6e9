"""Studies of forecasts alone: their evaluation, single forecasts, and published experiments."""
