"""Real brokers: an execution client for each venue, and the one broker that works through any."""
