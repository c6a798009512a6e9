// The three charts. None takes a drag, so that a finger on one still scrolls the page.

const BLUE = "#1f5fbf", PALE = "#b9cdec", ORANGE = "#d9822b", GREY = "#8a94a3";

function draw(id, traces, {x = {}, y = {}, ...rest}) {
  const axis = {
    gridcolor: "#e9edf2", zeroline: false, automargin: true, fixedrange: true, ticklabelstandoff: 4,
  };
  const layout = {
    height: 280,
    margin: {l: 44, r: 8, t: 28, b: 30},
    font: {family: "system-ui, sans-serif", size: 12, color: "#2a3340"},
    legend: {orientation: "h", x: 0, y: 1, yanchor: "bottom"},
    showlegend: true,
    dragmode: false,
    xaxis: {...axis, ...x},
    yaxis: {...axis, ...y},
    ...rest,
  };
  Plotly.react(id, traces, layout, {responsive: true, displayModeBar: false});
}

export function drawEquity({times, net, gross}, decimals) {
  if (!times.length) return Plotly.purge("equity");
  const x = times.map((time) => time.replace("Z", ""));
  const mode = x.length > 1 ? "lines" : "markers";
  const line = (name, y, color, width) => ({x, y, name, mode, line: {color, width}});
  const traces = [line("Before costs", gross, GREY, 1), line("After costs", net, BLUE, 2)];
  draw("equity", traces, {
    hovermode: "x unified",
    // Around a lone point, plotly would mark off milliseconds.
    x: x.length > 1 ? {} : {tickvals: x, tickformat: "%Y-%m-%d %H:%M"},
    y: {hoverformat: `,.${decimals}f`, tickformat: ",~f"},
  });
}

export function drawDensity(forecast) {
  if (!forecast) return Plotly.purge("density");
  const {edges, probabilities, mode, near, interval, range: [low, high]} = forecast;
  const span = high - low || 1;
  const bins = probabilities.map((probability, k) => {
    // A bin of no width holds a single value. It is drawn as a sliver.
    const width = edges[k + 1] - edges[k] || span / 100;
    const middle = (edges[k] + edges[k + 1]) / 2;
    const marked = near ? near[k] : interval[0] <= middle && middle <= interval[1];
    return {middle, width, probability, height: probability / width, marked};
  });
  const bars = (chosen, color, more) => ({
    type: "bar",
    x: chosen.map((bin) => bin.middle),
    y: chosen.map((bin) => bin.height),
    width: chosen.map((bin) => bin.width),
    customdata: chosen.map((bin) => bin.probability),
    hovertemplate: "%{x:+.2f} bp: %{customdata:.2%}<extra></extra>",
    marker: {color, line: {color: "#fff", width: bins.length > 40 ? 0 : 1}},
    ...more,
  });
  const top = 1.05 * bins.reduce((most, bin) => Math.max(most, bin.height), 0);
  const traces = [
    bars(bins.filter((bin) => !bin.marked), PALE, {showlegend: false}),
    bars(bins.filter((bin) => bin.marked), BLUE, {name: near ? "Neighbourhood" : "90% interval"}),
    {x: [mode, mode], y: [0, top], name: "Mode", mode: "lines", line: {color: ORANGE}, hoverinfo: "skip"},
  ];
  draw("density", traces, {
    barmode: "overlay",
    x: {title: {text: "Change, basis points"}, range: [low - span / 20, high + span / 20]},
    y: {title: {text: "Probability per bp", standoff: 10}},
  });
}

export function drawCalibration(pitCounts) {
  const total = pitCounts.reduce((sum, count) => sum + count, 0), level = 1 / pitCounts.length;
  if (!total) return Plotly.purge("calibration");
  const outcomes = {
    type: "bar",
    name: "Outcomes",
    x: pitCounts.map((_, k) => (k + 0.5) * level),
    y: pitCounts.map((count) => count / total),
    marker: {color: BLUE},
    hovertemplate: "%{y:.1%}<extra></extra>",
  };
  const ideal = {
    x: [0, 1], y: [level, level], name: "Honest forecasts", mode: "lines",
    line: {color: ORANGE, dash: "dash"}, hoverinfo: "skip",
  };
  draw("calibration", [outcomes, ideal], {
    bargap: 0.08,
    x: {title: {text: "Probability below the outcome"}, range: [0, 1], tickformat: ".0%"},
    y: {tickformat: ".0%"},
  });
}
