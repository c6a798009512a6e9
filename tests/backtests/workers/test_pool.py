import threading

from backtests.workers.pool import MOST_WITH_LEADER, Pool


def test_a_courier_never_outwaits_its_time_out():
    def poll():
        for _ in range(20_000):
            pool._queue.put(None)
            pool._take(1e-7)

    with Pool(MOST_WITH_LEADER + 1) as pool:
        courier = threading.Thread(target=poll, daemon=True)
        courier.start()
        courier.join(60)
        assert not courier.is_alive()
