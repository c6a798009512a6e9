"""Universal coding over changes scaled by a forecast of their size."""
