"""An account's status in Prometheus's text format."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bot.daemon.status import Status


def metrics_text(status: Status | None) -> bytes:
    """With no status, because the database cannot be read, only `entropip_healthy` is given."""
    return generate_latest(_Reading(status))


@dataclass(frozen=True)
class _Reading(Collector):
    status: Status | None

    def collect(self) -> Iterator[Metric]:
        status = self.status
        healthy = status is not None and status.health.healthy
        yield GaugeMetricFamily("entropip_healthy", "1 while /health answers 200.", healthy)
        if status is not None:
            yield from _account(status)
            yield from _positions(status)


def _account(status: Status) -> Iterator[Metric]:
    health = status.health
    last_bar = datetime.fromisoformat(status.last_bar).timestamp() if status.last_bar else None
    gauges = (
        ("running", "1 while a daemon trades the account.", health.daemon == "running"),
        ("feed_ok", "0 while the feed is stale or failing.", health.feed_ok),
        ("paused", "1 after pause or flatten.", status.paused),
        ("halted", "1 while a loss limit or ruin keeps the account flat.", bool(status.halted)),
        ("equity", "At the last close, in the account's currency.", status.equity),
        ("costs", "Paid so far, in the account's currency.", status.costs),
        ("drawdown_ratio", "How far equity is below its peak.", status.drawdown),
        ("last_bar_timestamp_seconds", "The start of the last closed bar.", last_bar),
        ("pulse_age_seconds", "Since the daemon's last sign of life.", health.seconds_since_pulse),
    )
    for name, text, value in gauges:
        if value is not None:
            yield GaugeMetricFamily(f"entropip_{name}", text, value)
    yield CounterMetricFamily("entropip_bars", "Bars traded on.", status.bars)
    yield CounterMetricFamily("entropip_orders", "Orders filled.", status.orders)
    yield CounterMetricFamily(
        "entropip_feed_errors", "Failed requests since the daemon's start.", health.feed_errors
    )


def _positions(status: Status) -> Iterator[Metric]:
    for name, text in (("units", "In the base currency."), ("value", "In the account's currency.")):
        family = GaugeMetricFamily(f"entropip_position_{name}", text, labels=["instrument"])
        for position in status.positions:
            family.add_metric([position.instrument], getattr(position, name))
        yield family
