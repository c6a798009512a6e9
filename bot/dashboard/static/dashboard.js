// Asks for the account every few seconds and shows it. Text only ever enters the page as text.

import {drawCalibration, drawDensity, drawEquity} from "./charts.js";

const REFRESH_MS = 2000, PATIENCE_MS = 15000;
const MONEY = {
  simulated: ["Paper account", "Simulated money"],
  practice: ["Practice account", "The broker's practice money"],
  real: ["REAL MONEY account", "Real money"],
};
const drawn = new Map();
let chosen = 0, timer, latest = 0;

const byId = (id) => document.getElementById(id);
const format = (options) => new Intl.NumberFormat("en", {signDisplay: "negative", ...options}).format;
// The digits of the account's smallest coin.
let decimals = 2;
const digits = (count) => ({minimumFractionDigits: count, maximumFractionDigits: count});
const money = (amount) => format(digits(decimals))(amount);
const signed = (amount) => format({...digits(decimals), signDisplay: "exceptZero"})(amount);
const count = format({}), price = format({maximumSignificantDigits: 7});
const units = format({maximumSignificantDigits: 6, signDisplay: "exceptZero"});
const cost = (amount) => format(digits(decimals + 2))(amount);
const percent = format({style: "percent", minimumFractionDigits: 1});
const minute = (time) => time.slice(0, 16).replace("T", " ");
const tone = (amount) => (Math.abs(amount) < 0.5 * 10 ** -decimals ? "" : amount > 0 ? "gain" : "loss");
const inWords = (name) => name.replaceAll("_", " ");

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), {className});
  made.append(...children);
  return made;
}

const cell = (text, className = "") => element("td", className, text);
const row = (...cells) => element("tr", "", ...cells);

// A part is redrawn only when its data changes, so a selection or a tooltip stays put.
function update(part, data, show) {
  const text = JSON.stringify(data);
  if (drawn.get(part) !== text) show(data);
  drawn.set(part, text);
}

function showBanner([kind, headline, details]) {
  byId("health").className = `banner ${kind}`;
  byId("headline").textContent = headline;
  byId("details").textContent = details;
}

function bannerOf({health, halted, paused, broker}) {
  const foreign = Object.entries(broker?.foreign ?? {}).map(([name, why]) => `${name}: ${why}`);
  const details = [halted, paused ? "Trading is paused until entropip resume." : "", ...foreign]
    .join(" ").trim();
  const bad = !health.healthy && health.daemon !== "stopped";
  return [bad ? "bad" : health.healthy && !details ? "good" : "", health.message, details];
}

function showFigures(status) {
  decimals = status.decimals;
  const source = status.feed === "replay" ? "replayed" : `live from ${status.feed}`;
  const last = status.last_bar
    ? ` Equity and costs are as of the close of the last bar, ${minute(status.last_bar)} UTC.`
    : "";
  const [title, kind] = MONEY[status.money];
  Object.assign(byId("title"), {textContent: title, className: status.money === "real" ? "loss" : ""});
  document.title = `${title} · entropip`;
  byId("subtitle").textContent = `${kind} on ${status.timeframe} bars, ${source}.${last}`;
  const figures = [
    [`Equity, ${status.currency}`, money(status.equity)],
    ["Profit after costs", signed(status.net_profit), tone(status.net_profit)],
    ["Costs", money(status.costs)],
    ["Below the peak", percent(status.drawdown)],
    ["Bars", count(status.bars)],
    ["Orders", count(status.orders)],
  ];
  byId("figures").replaceChildren(...figures.map(([label, value, className = ""]) =>
    element("div", "", element("dt", "", label), element("dd", className, value))));
}

function showEquity(equity) {
  drawEquity(equity, decimals);
  const thinned = `One close in ${equity.stride} is drawn. entropip export has them all.`;
  byId("equity-note").textContent =
    equity.stride > 1 ? thinned : equity.times.length ? "" : "No bar has closed yet.";
}

function showPositions(positions) {
  byId("positions").replaceChildren(...positions.map((held) => row(
    cell(held.instrument),
    cell(units(held.units)),
    cell(money(held.value), "wide"),
    cell(held.entry ? price(held.entry) : "–", "wide"),
    cell(held.close ? price(held.close) : "–"),
    cell(signed(held.open_profit), tone(held.open_profit)),
  )));
  byId("reasons").replaceChildren(...positions.map((held) => {
    const waiting = held.waiting_units ? ` An order for ${units(held.waiting_units)} waits.` : "";
    const exits = Object.entries(held.exits)
      .map(([name, level]) => ` Its ${inWords(name)} is at ${price(level)}.`).join("");
    return element("li", "", element("b", "", held.instrument), held.why + waiting + exits);
  }));
}

function showBroker([broker, held]) {
  byId("broker").hidden = !broker;
  if (!broker) return;
  byId("books").replaceChildren(
    row(cell("Balance"), cell(money(broker.our_balance)),
      cell(broker.balance === null ? "–" : money(broker.balance))),
    ...held.map(([name, own]) => row(cell(name), cell(units(own)), cell(units(broker.units[name])))));
  byId("books-note").textContent =
    (broker.compared_at ? `Last compared at ${minute(broker.compared_at)} UTC. ` : "") +
    `Margin used: ${money(broker.margin_used)}. Transfers, which are no profit: ` +
    `${signed(broker.transfers)}. Rejections: ${count(broker.rejections)}.`;
  byId("rejections").replaceChildren(...broker.rejected.map((one) => element("li", "warning",
    element("time", "", minute(one.time)), `${units(one.units)} ${one.instrument}: ${one.reason}`)));
}

function showWorking(orders) {
  byId("working-section").hidden = !orders.length;
  byId("working").replaceChildren(...orders.map((order) => row(
    cell(order.instrument),
    cell(inWords(order.cause === "rule" ? order.type : order.cause)),
    cell(units(order.units)),
    cell(order.price ? price(order.price) : "–", "wide"),
    cell(order.state),
  )));
}

function showChoice([names, current]) {
  byId("instruments").replaceChildren(...names.map((name, k) => {
    const button = element("button", "", name);
    button.setAttribute("aria-pressed", k === current);
    button.onclick = () => { chosen = k; refresh(); };
    return button;
  }));
}

function showForecast(forecast) {
  drawDensity(forecast);
  let note = "There is no forecast yet.";
  if (forecast) {
    const [low, high] = forecast.interval.map((bound) => signed(bound));
    note = `After the bar of ${minute(forecast.time)}, which closed at ${price(forecast.close)}. ` +
      `The mode is ${signed(forecast.mode)} bp, and 90% lies from ${low} to ${high}.` +
      (forecast.near ? ` The neighbourhood holds ${percent(forecast.mass)}.` : "");
  }
  byId("density-note").textContent = note;
}

function showCalibration([pitCounts, scored, coverage]) {
  drawCalibration(pitCounts);
  const levels = Object.keys(coverage).join(", ");
  const shares = Object.values(coverage).map((share) => percent(share)).join(", ");
  byId("calibration-note").textContent = scored
    ? `Outcomes so far: ${count(scored)}. The intervals of ${levels} held ${shares} of them.`
    : "No forecast has met its outcome yet.";
}

function showOrders(fills) {
  byId("orders").replaceChildren(...fills.map((fill) => row(
    element("td", "", element("span", "wide", fill.time.slice(0, 5)), minute(fill.time).slice(5)),
    cell(fill.instrument),
    cell(units(fill.units)),
    cell(price(fill.price)),
    cell(cost(fill.cost), "wide"),
    cell(inWords(fill.cause), "wide"),
  )));
  byId("orders-note").textContent = fills.length
    ? "The price is the middle. Half the spread and the fees are the cost."
    : "No order has filled yet.";
}

function showNotices(notices) {
  byId("notices").replaceChildren(...notices.map(({time, level, text}) =>
    element("li", level, element("time", "", minute(time)), text)));
}

function feedLine({daemon, feed_ok, feed_errors, seconds_since_pulse}) {
  if (daemon !== "running") return "No feed is being read.";
  return `The feed is ${feed_ok ? "sound" : "in trouble"}. ` +
    `Failed requests since the daemon's start: ${count(feed_errors)}. ` +
    `Its last sign of life was ${Math.round(seconds_since_pulse)} s ago.`;
}

function show(view) {
  const {status} = view, held = status.positions[view.instrument];
  // Shown first, since a chart takes its width from the page.
  Object.assign(byId("account"), {hidden: false, className: ""});
  byId("forecasts").hidden = !view.has_forecasts;
  update("banner", bannerOf(status), showBanner);
  update("figures", {...status, health: null, broker: null}, showFigures);
  update("positions", status.positions, showPositions);
  const holdings = status.positions.map((one) => [one.instrument, one.units]);
  update("broker", [status.broker, holdings], showBroker);
  update("working", status.working_orders, showWorking);
  update("choice", [status.positions.map((one) => one.instrument), view.instrument], showChoice);
  update("orders", view.fills, showOrders);
  update("notices", view.notices, showNotices);
  update("equity", view.equity, showEquity);
  update("forecast", view.forecast, showForecast);
  update("calibration", [view.ranks, held.forecasts_scored, held.coverage], showCalibration);
  byId("feed").textContent = feedLine(status.health);
}

function showFault(message) {
  const details = byId("account").hidden ? "" : "The figures below are not current.";
  byId("account").className = "outdated";
  update("banner", ["bad", message, `${details} This page keeps trying.`.trim()], showBanner);
}

async function ask() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(`api/view?instrument=${chosen}`, {signal});
    return [response.ok, await response.json()];
  } catch {
    return [false, {message: "The dashboard's server cannot be reached."}];
  }
}

async function refresh() {
  clearTimeout(timer);
  const own = ++latest, [ok, content] = await ask();
  if (own !== latest) return;
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
  if (ok) show(content);
  else showFault(content.message);
}

// A hidden tab asks for nothing, which spares a phone's battery.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
