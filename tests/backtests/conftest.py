import pytest


@pytest.fixture(params=["backtrader", "fast"])
def engine(request):
    return request.param
