// The three charts, drawn with uPlot.

const BLUE = "#0072b2";
const ORANGE = "#d55e00";
const GREEN = "#007a5a";
const HELD = "#fbe8bf";
const AXIS = { stroke: "#56636f", grid: { stroke: "#00000012", width: 1 }, ticks: { show: false } };
const SIDE = { ...AXIS, size: 46, labelSize: 18 };
// A longer gap than this between recent estimates means that nothing was connected.
const SILENT_SECONDS = 130;

export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString([], { hourCycle: "h23" });
const unit = (digits, suffix) => (_, value) => (value == null ? "–" : `${value.toFixed(digits)}${suffix}`);

function chart(container, height, options) {
  const data = options.series.map(() => []);
  const plot = new uPlot({ width: 300, height, cursor: { drag: { x: false }, y: false }, ...options }, data, container);
  new ResizeObserver(() => {
    if (container.clientWidth) plot.setSize({ width: container.clientWidth, height });
  }).observe(container);
  return plot;
}

export function heldStretches(estimates) {
  const stretches = [];
  estimates.forEach((entry, index) => {
    if (entry.status !== "held") return;
    const before = estimates[index - 1];
    const follows = before && entry.time - before.time < SILENT_SECONDS;
    if (follows && before.reason === entry.reason) stretches.at(-1).to = entry.time;
    else stretches.push({ from: entry.time - 0.25, to: entry.time, reason: entry.reason });
  });
  return stretches;
}

export class HistoryCharts {
  #stretches = [];
  #temperatureAt = () => NaN;

  constructor(speedContainer, confidenceContainer) {
    const time = { label: "Time", value: (_, value) => (value == null ? "–" : clock(value)) };
    const hooks = { drawClear: [(plot) => this.#shade(plot)] };
    const x = { range: (_, from, to) => [Math.min(from, to - 10), to] };
    const degrees = (_, speeds) => speeds.map((speed) => this.#temperatureAt(speed).toFixed(1));
    const label = (seconds, step) =>
      step >= 86400 ? new Date(seconds * 1000).toLocaleDateString() : clock(seconds);
    this.speed = chart(speedContainer, 250, {
      hooks,
      padding: [10, 0, 0, 0],
      scales: { x, y: { range: (_, low, high) => [low - 0.5, high + 0.5] } },
      axes: [
        { ...AXIS, size: 30, space: 70, values: (_, times, _axis, _space, step) => times.map((t) => label(t, step)) },
        { ...SIDE, label: "m/s" },
        { ...SIDE, label: "°C", side: 1, grid: { show: false }, values: degrees },
      ],
      series: [
        time,
        { label: "Speed", stroke: BLUE, width: 2, value: unit(2, " m/s"), points: { show: false } },
        {
          label: "Filter update",
          stroke: ORANGE,
          paths: () => null,
          value: unit(2, " m/s"),
          points: { show: true, size: 7, fill: ORANGE },
        },
      ],
    });
    this.confidence = chart(confidenceContainer, 70, {
      hooks,
      padding: [8, SIDE.size + SIDE.labelSize, 8, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x, y: { range: [0, 1] } },
      axes: [
        { show: false },
        { ...SIDE, label: "Confidence", splits: [0, 1], values: ["0%", "100%"], labelFont: "11px system-ui" },
      ],
      series: [time, { stroke: GREEN, fill: `${GREEN}22`, points: { show: false } }],
    });
  }

  show(entries, stretches) {
    this.#stretches = stretches;
    this.#fitTemperature(entries);
    const rows = [];
    let last = {};
    for (const entry of entries) {
      if (entry.time - last.time > SILENT_SECONDS) rows.push([last.time + 1, null, null, null]);
      // uPlot joins a line across undefined, and breaks it at null.
      rows.push(
        entry.kind === "estimate"
          ? [entry.time, entry.speed, null, entry.confidence]
          : [entry.time, undefined, entry.speed, undefined],
      );
      last = entry;
    }
    const [times, speeds, updates, confidences] = [0, 1, 2, 3].map((i) => rows.map((row) => row[i]));
    this.speed.setData([times, speeds, updates]);
    this.confidence.setData([times, confidences]);
  }

  // Over a room's range, temperature is a straight line in speed to within the axis's digits.
  #fitTemperature(entries) {
    const slow = entries.reduce((a, b) => (b.speed < a.speed ? b : a));
    const fast = entries.reduce((a, b) => (b.speed > a.speed ? b : a));
    const span = fast.speed - slow.speed;
    const slope = span > 0.01 ? (fast.temperature - slow.temperature) / span : 1.6;
    this.#temperatureAt = (speed) => slow.temperature + slope * (speed - slow.speed);
  }

  #shade(plot) {
    const { left, top, width, height } = plot.bbox;
    plot.ctx.save();
    plot.ctx.fillStyle = HELD;
    for (const stretch of this.#stretches) {
      const from = Math.max(left, plot.valToPos(stretch.from, "x", true));
      const to = Math.min(left + width, plot.valToPos(stretch.to, "x", true));
      plot.ctx.fillRect(from, top, Math.max(to - from, 0.2), height);
    }
    plot.ctx.restore();
  }
}

export class ContrastChart {
  constructor(container) {
    const hertz = (value) => (value >= 1000 ? `${value / 1000}k` : `${value}`);
    const isRound = (value) => /^[125]0*$/.test(String(value));
    const line = { width: 2, value: unit(1, " dB"), points: { show: false } };
    this.plot = chart(container, 270, {
      scales: { x: { time: false, distr: 3, range: (_, low, high) => [low ?? 20, high ?? 8000] } },
      axes: [
        {
          ...AXIS,
          label: "Hz",
          size: 28,
          labelSize: 18,
          filter: (_, values) => values.map((value) => (isRound(value) ? value : null)),
          values: (_, values) => values.map((value) => (value ? hertz(value) : "")),
        },
        { ...SIDE, size: 36, label: "dB" },
      ],
      series: [
        { label: "Frequency", value: unit(0, " Hz") },
        { ...line, label: "Uncorrected", stroke: ORANGE, dash: [6, 3] },
        { ...line, label: "In force", stroke: BLUE },
      ],
    });
  }

  show(prediction) {
    const { frequencies, uncorrected_band_contrast_db, band_contrast_db } = prediction;
    this.plot.setData([frequencies, uncorrected_band_contrast_db, band_contrast_db]);
  }
}
