"""Market data from exchanges through ccxt, from OANDA and from Dukascopy. No order is sent."""

from bot.venues.interface import HistoryVenue, LiveVenue, Quote
from bot.venues.retries import MarketShut, Retries, VenueError
from bot.venues.venue import Venue

__all__ = ["HistoryVenue", "LiveVenue", "MarketShut", "Quote", "Retries", "Venue", "VenueError"]
