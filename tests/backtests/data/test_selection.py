import datetime

import pytest

from backtests.clock import WEEK, iso
from backtests.data.selection import DataSettings
from forecasting.errors import InputError


@pytest.mark.parametrize("end", [datetime.date(2019, 12, 31), 2019, "2019.12.31", "2019/12/31"])
def test_a_bound_as_toml_or_a_terminal_writes_it(end):
    period = DataSettings.from_table({"to": end}, "data").period()
    assert iso(period[1] + 1) == "2020-01-01T00:00:00Z"


def test_the_timeframe_holds_for_the_ecb_rates_too():
    assert DataSettings(timeframe="1w").markets()[0].bars.timeframe == WEEK
    with pytest.raises(InputError, match="ECB reference rates: Its bars are 1d long"):
        DataSettings(timeframe="1h").markets()


def test_the_column_is_not_asked_of_a_factor(saved):
    main = saved("date,a,b\n2020-01-01,1.5,70\n2020-01-02,2.5,30\n")
    factor = saved("date,heat\n2020-01-01,-3.5\n2020-01-02,4\n", "weather.csv")
    _, series = DataSettings(files=(str(main),), factors=(str(factor),), column="b").series()
    assert (series.values.tolist(), series.others.tolist()) == ([70, 30], [[-3.5], [4]])
