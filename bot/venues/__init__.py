"""Public market data from exchanges, through ccxt. No key is used and no order is sent."""

from bot.venues.retries import Retries, VenueError
from bot.venues.venue import Quote, Venue

__all__ = ["Quote", "Retries", "Venue", "VenueError"]
