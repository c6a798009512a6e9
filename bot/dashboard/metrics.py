"""An account's status in Prometheus's text format."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.registry import Collector

from bot.daemon.status import Status
from bot.daemon.venue_status import BrokerStatus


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
            yield from _broker(status.broker) if status.broker else ()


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
        ("real_money", "1 if the orders go to a real account.", status.money == "real"),
        ("working_orders", "Orders that have not ended.", len(status.working_orders)),
        ("drawdown_ratio", "How far equity is below its peak.", status.drawdown),
        ("last_bar_timestamp_seconds", "The start of the last closed bar.", last_bar),
        ("pulse_age_seconds", "Since the daemon's last sign of life.", health.seconds_since_pulse),
    )
    yield from _gauges(*gauges)
    labels = {"money": status.money, "venue": status.feed}
    yield InfoMetricFamily("entropip_account", "The kind of money, and where.", labels)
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


def _broker(broker: BrokerStatus) -> Iterator[Metric]:
    yield from _gauges(
        ("balance", "By our books.", broker.our_balance),
        ("broker_balance", "As the venue last stated it.", broker.balance),
        ("margin_used", "As the venue last stated it.", broker.margin_used),
        ("unknown_orders", "Sent, and not yet shown by the venue.", broker.unknown_orders),
        ("foreign_instruments", "Paused for a foreign position or order.", len(broker.foreign)),
    )
    yield CounterMetricFamily("entropip_rejections", "Orders turned down.", broker.rejections)


def _gauges(*gauges: tuple[str, str, float | None]) -> Iterator[Metric]:
    for name, text, value in gauges:
        if value is not None:
            yield GaugeMetricFamily(f"entropip_{name}", text, value)
