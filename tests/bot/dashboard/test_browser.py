"""The page in a real Chromium."""

import pytest
from playwright.sync_api import expect

from bot.daemon.account import first_state
from bot.daemon.replay_feed import ReplayFeed
from bot.store.address import Address
from bot.store.writer import Writer
from tests.bot.daemon.accounts import PATIENCE, execute, quick, replayer, status_of, two_markets

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture
def page(browser_page):
    browser_page.set_default_timeout(PATIENCE * 1000)
    return browser_page


def test_it_shows_the_account_updates_by_itself_and_needs_no_network(page, account, serve):
    markup = "<b id=bold>text</b>"
    execute(account, f"UPDATE notices SET text = '{markup}'")
    client, asked, complaints = serve(account), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda line: complaints.extend([line.text] * (line.type == "error")))
    page.goto(client.url)
    status = status_of(account)
    expect(page.locator("#headline")).to_have_text("The daemon was stopped.")
    expect(page.locator("#figures")).to_contain_text(f"{status.equity:,.2f}")
    expect(page.locator("#positions tr")).to_have_count(2)
    expect(page.locator("#orders tr")).to_have_count(15)
    expect(page.locator("#reasons")).to_contain_text(status.positions[1].why)
    expect(page.locator("#equity .scatterlayer .trace")).to_have_count(2)
    expect(page.locator("#density .legendtext")).to_have_text(["Neighbourhood", "Mode"])
    expect(page.locator("#calibration .point")).to_have_count(20)
    expect(page.locator("#notices")).to_contain_text(markup)

    page.get_by_role("button", name="USD/CHF").click()
    expect(page.locator("#density-note")).to_contain_text(f"{status.positions[1].close:.4f}"[:-1])

    replayer(account, quick(), two_markets()).run()
    expect(page.locator("#headline")).to_have_text("The replay has reached its end.")
    expect(page.locator("#figures")).to_contain_text(f"{status_of(account).equity:,.2f}")
    assert all(url.startswith(client.url) for url in asked)
    assert complaints == []

    client.halt()
    expect(page.locator("#health")).to_contain_text("not current")


def test_on_a_phone_with_a_token_before_the_account_exists(page, sqlite, serve):
    client = serve(sqlite, "open-sesame-123")
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(client.url)
    page.get_by_label("token").fill("open-sesame-123")
    page.get_by_role("button").click()
    expect(page.locator("#headline")).to_contain_text("no paper account")
    assert page.url == client.url

    feed = ReplayFeed(quick(), two_markets())
    with Writer(Address.parse(sqlite)) as writer:
        writer.create(profile := feed.profile(None), first_state(profile))
    expect(page.locator("#equity-note")).to_have_text("No bar has closed yet.")
    expect(page.locator("#account svg")).to_have_count(0)

    replayer(sqlite, quick(), two_markets(), until=40).run()
    expect(page.locator("#equity .scatterlayer .trace")).to_have_count(2)
    expect(page.locator("#calibration .point")).to_have_count(20)
    too_wide = """[document.documentElement, ...document.querySelectorAll("section, .scroll")]
        .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText)"""
    assert page.evaluate(too_wide) == []
