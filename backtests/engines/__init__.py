"""Two ways to run the account over a replay, with the same result."""
