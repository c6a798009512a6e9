// A candlestick chart of any length. Only what is in view is drawn, merged into few enough candles.
// The x axis counts bars, so that weekends leave no gaps.
const MAX_CANDLES = 260, MAX_TRADES = 250, MISSING = -(2 ** 31);
const GREEN = "#1a8754", RED = "#c62f3e", INK = "#2a3340";
const COLOURS = ["#1f5fbf", "#d9822b", "#7b52ab", "#0f9aa8", "#8c564b", "#d45fa5"];
const STYLES = {
  Stop: {mode: "markers", marker: {symbol: "line-ew-open", size: 8, color: RED, line: {width: 2} } },
  Limit: {mode: "markers", marker: {symbol: "line-ew-open", size: 8, color: GREEN, line: {width: 2} } },
  Position: {line: {color: COLOURS[0], width: 1, shape: "hvh"}, showlegend: false},
};

async function unpack({power, packed}) {
  const deflated = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), count = bytes.length / 4;
  const values = new Float64Array(count), scale = 10 ** Math.abs(power);
  for (let row = 0, whole = 0; row < count; row++) {
    let folded = 0;
    for (let byte = 0; byte < 4; byte++) folded |= bytes[byte * count + row] << (8 * byte);
    whole = (whole + ((folded >>> 1) ^ -(folded & 1))) | 0;
    values[row] = whole === MISSING ? NaN : power < 0 ? whole / scale : whole * scale;
  }
  return values;
}

async function unpackAll(content) {
  for (const [key, value] of Object.entries(content)) {
    if (value?.packed !== undefined) content[key] = await unpack(value);
    else if (typeof value === "object") await unpackAll(value);
  }
  return content;
}

class CandleChart {
  constructor(element, data) {
    Object.assign(this, {data, chosen: -1, count: data.close.length, trades: data.trades});
    this.plot = element.querySelector(".plot");
    this.caption = element.querySelector(".caption");
    this.controls = Object.fromEntries(
      [...element.querySelectorAll(".controls > *")].map((control) => [control.name, control]));
    this.panes = ["", ...new Set(data.lines.map((line) => line.pane).filter(Boolean))];
  }

  async start() {
    const {profit, number} = this.trades, {all, previous, next, best, worst, trade} = this.controls;
    const extreme = (sign) => profit.reduce((top, p, row) => sign * p > sign * profit[top] ? row : top, 0);
    await this.showAll();
    all.onclick = () => this.showAll();
    previous.onclick = () => this.choose(this.chosen < 0 ? profit.length - 1 : this.chosen - 1);
    next.onclick = () => this.choose(this.chosen + 1);
    best.onclick = () => this.choose(extreme(1));
    worst.onclick = () => this.choose(extreme(-1));
    trade.onchange = () => this.choose(number.findLastIndex((own) => own <= trade.valueAsNumber));
    for (const control of [previous, next, best, worst, trade]) control.disabled = !profit.length;
    this.plot.on("plotly_relayout", (change) => {
      const range = change["xaxis.range"] ?? [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (range[0] !== undefined) this.draw(...range);
    });
    this.plot.on("plotly_doubleclick", () => this.showAll());
    this.plot.on("plotly_click", ({points: [point]}) => {
      if (point.customdata !== undefined) this.choose(point.customdata);
    });
  }

  showAll() {
    this.chosen = -1;
    this.controls.trade.value = "";
    return this.draw(-0.5, this.count - 0.5);
  }

  choose(row) {
    this.chosen = Math.min(Math.max(row, 0), this.trades.number.length - 1);
    this.controls.trade.value = this.trades.number[this.chosen];
    const [first, last] = this.span(this.chosen), margin = Math.max(20, (last - first) / 3);
    return this.draw(first - margin, last + margin);
  }

  span(row) {
    return [this.trades.first[row], this.trades.last[row]].map((bar) => Math.floor(bar / this.data.stride));
  }

  time(row) {
    const {start, unit, times} = this.data, bar = Math.min(row, this.count - 1);
    const text = new Date(start + unit * times[bar]).toISOString().replace("T", " ");
    return text.slice(0, unit % 86400000 ? (unit % 60000 ? 19 : 16) : 10);
  }

  draw(left, right) {
    const width = Math.min(Math.max(right - left, 6), this.count);
    left = Math.min(Math.max(left, -0.5), this.count - 0.5 - width);
    const begin = Math.ceil(left), end = Math.min(Math.floor(left + width) + 1, this.count);
    const size = Math.ceil((end - begin) / MAX_CANDLES), groups = [];
    for (let first = begin; first < end; first += size) groups.push([first, Math.min(first + size, end) - 1]);
    const visible = [...this.trades.number.keys()].filter((row) => {
      const [first, last] = this.span(row);
      return last >= begin && first < end;
    });
    const drawn = visible.length <= MAX_TRADES ? visible : visible.filter((row) => row === this.chosen);
    this.caption.textContent = this.describe(visible.length, size * this.data.stride);
    const x = groups.map(([first, last]) => (first + last) / 2), candles = this.candles(groups, x);
    const traces = [candles, ...this.lines(groups, x), ...this.markers(drawn)];
    const options = {responsive: true, displaylogo: false, doubleClick: false,
      modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d", "resetScale2d"]};
    return Plotly.react(this.plot, traces, this.layout(left, width, begin, end, traces), options);
  }

  candles(groups, x) {
    const {open, high, low, close} = this.data;
    const extreme = (values, pick) => groups.map(([first, last]) =>
      values.subarray(first, last + 1).reduce((one, other) => pick(one, other)));
    const side = (fillcolor) => ({line: {color: "#6b7686", width: 1}, fillcolor});
    const trace = {
      type: "candlestick", x, showlegend: false, hoverinfo: "text",
      open: groups.map(([first]) => open[first]), close: groups.map(([, last]) => close[last]),
      high: extreme(high, Math.max), low: extreme(low, Math.min),
      increasing: side("#fff"), decreasing: side("#6b7686"),
    };
    trace.text = groups.map(([first], row) => [this.time(first),
      ...["open", "high", "low", "close"].map((name) => `${name} ${trace[name][row]}`)].join("<br>"));
    return trace;
  }

  lines(groups, x) {
    return this.data.lines.map(({name, pane, style, values}, place) => ({
      x, name, y: groups.map(([, last]) => values[last]), mode: "lines", hoverinfo: "y+name",
      yaxis: `y${this.panes.indexOf(pane) + 1}`, hoverlabel: {namelength: -1},
      line: {color: COLOURS[place % COLOURS.length], width: 1.2}, ...STYLES[style],
    }));
  }

  markers(rows) {
    const {units, entry_price: entry, exit_price: exit, profit, number} = this.trades;
    const marker = (name, own, end, prices, symbol, color) => ({
      name, x: own.map((row) => this.span(row)[end]), y: own.map((row) => prices[row]), customdata: own,
      text: own.map((row) => `Trade ${number[row]}: ${name.toLowerCase()} at ${prices[row]}`),
      mode: "markers", hoverinfo: "text",
      marker: {symbol, color, size: own.map((row) => row === this.chosen ? 15 : 9), line: {color: "#fff", width: 1} },
    });
    const joined = (own, color) => ({
      x: own.flatMap((row) => [...this.span(row), null]), y: own.flatMap((row) => [entry[row], exit[row], null]),
      mode: "lines", line: {color, width: 1.5, dash: "dot"}, hoverinfo: "skip", showlegend: false,
    });
    return [
      joined(rows.filter((row) => profit[row] > 0), GREEN),
      joined(rows.filter((row) => profit[row] <= 0), RED),
      marker("Exit", rows, 1, exit, "x", INK),
      marker("Long entry", rows.filter((row) => units[row] > 0), 0, entry, "triangle-up", GREEN),
      marker("Short entry", rows.filter((row) => units[row] < 0), 0, entry, "triangle-down", RED),
    ];
  }

  layout(left, width, begin, end, traces) {
    const [main, pane, gap] = [360, 80, 22], below = this.panes.length - 1, height = main + below * (pane + gap);
    const ticks = Math.max(2, Math.floor(this.plot.clientWidth / 160));
    const tickvals = Array.from({length: ticks}, (_, n) => Math.floor(begin + (n + 0.5) * (end - begin) / ticks));
    const axis = {gridcolor: "#e9edf2", zerolinecolor: "#c5ccd6", automargin: true};
    const layout = {
      height: height + 80, margin: {l: 66, r: 10, t: 50, b: 30}, hovermode: "closest", annotations: [],
      font: {family: "system-ui, sans-serif", size: 12, color: INK}, showlegend: true,
      legend: {orientation: "h", x: 0, y: 1, yanchor: "bottom", uirevision: "kept"},
      xaxis: {...axis, range: [left, left + width], rangeslider: {visible: false}, zeroline: false,
        tickvals, ticktext: tickvals.map((row) => this.time(row)), anchor: `y${below + 1}`},
      yaxis: {...axis, fixedrange: true, domain: [1 - main / height, 1], range: this.prices(traces)},
    };
    this.panes.slice(1).forEach((text, place) => {
      const bottom = (below - place - 1) * (pane + gap) / height, top = bottom + pane / height;
      layout[`yaxis${place + 2}`] = {...axis, fixedrange: true, domain: [bottom, top], nticks: 4};
      layout.annotations.push({text, xref: "paper", yref: "paper", x: 0, y: top, yanchor: "bottom", showarrow: false});
    });
    return layout;
  }

  // Lines near the candles widen the scale. A far one, such as a distant limit, would flatten them.
  prices([candles, ...others]) {
    const low = Math.min(...candles.low), high = Math.max(...candles.high), reach = high - low || Math.abs(high) / 1000;
    const near = others.filter((trace) => (trace.yaxis ?? "y1") === "y1").flatMap((trace) => trace.y)
      .filter((price) => price !== null && price > low - reach && price < high + reach);
    return [Math.min(low, ...near) - reach / 20, Math.max(high, ...near) + reach / 20];
  }

  describe(visible, bars) {
    const {currency, decimals, total} = this.data, row = this.chosen, trades = this.trades;
    const count = (value) => value.toLocaleString("en", {maximumSignificantDigits: 7});
    const money = (value) => value.toLocaleString("en",
      {minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "exceptZero"});
    const merged = bars > 1 ? ` Each candle is ${count(bars)} bars.` : "";
    if (row < 0) {
      const advice = visible > MAX_TRADES ? " Zoom in to see them." : "";
      return `${count(visible)} trade${visible === 1 ? "" : "s"} in view.${advice}${merged}`;
    }
    const [first, last] = this.span(row), units = trades.units[row];
    return `Trade ${count(trades.number[row])} of ${count(total)}: ${units > 0 ? "long" : "short"} ` +
      `${count(Math.abs(units))} at ${trades.entry_price[row]} on ${this.time(first)}, out at ` +
      `${trades.exit_price[row]} on ${this.time(last)}. Profit ${money(trades.profit[row])} ${currency}; ` +
      `at best ${money(trades.best[row])}, at worst ${money(trades.worst[row])}.${merged}`;
  }
}

for (const element of document.querySelectorAll(".candles")) {
  const data = await unpackAll(JSON.parse(element.firstElementChild.textContent));
  await new CandleChart(element, data).start();
}
