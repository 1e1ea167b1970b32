// The charts of speed and confidence against time.

import { AXIS, COLOURS, chart } from "../charts.js";
import { clock, day, figure, moment } from "../format.js";
import { SILENT_SECONDS } from "./timeline.js";

const [BLUE, ORANGE, GREEN] = COLOURS;
const HELD = "#e69f0040";
const SIDE = { ...AXIS, size: 46 };

const inMetresASecond = (_, value) => figure(value, 2, "m/s");

// The date stands under the first tick, and wherever it changes.
function timeLabels(_, times, _axis, _space, step) {
  const label = (time) => (step < 60 ? clock(time) : clock(time).slice(0, 5));
  const isNewDay = (time, index) => index === 0 || day(time) !== day(times[index - 1]);
  return times.map((time, index) => (step >= 86_400 ? day(time) : label(time) + (isNewDay(time, index) ? `\n${day(time)}` : "")));
}

export class HistoryCharts {
  #stretches = [];
  #temperatureAt = () => NaN;

  constructor(speedContainer, confidenceContainer) {
    const time = { label: "Time", value: (_, value) => (value == null ? "–" : moment(value)) };
    const hooks = { drawClear: [(plot) => this.#shade(plot)] };
    const x = { range: (_, from, to) => [Math.min(from, to - 10), to] };
    const degrees = (_, speeds) => speeds.map((speed) => this.#temperatureAt(speed).toFixed(1));
    this.speed = chart(speedContainer, 230, {
      hooks,
      padding: [10, 0, 0, 0],
      scales: { x, y: { range: (_, low, high) => [low - 0.5, high + 0.5] } },
      axes: [
        { ...AXIS, size: 42, space: 70, values: timeLabels },
        { ...SIDE, label: "m/s" },
        { ...SIDE, label: "°C", side: 1, grid: { show: false }, values: degrees },
      ],
      series: [
        time,
        { label: "Speed", stroke: BLUE, width: 2, value: inMetresASecond, points: { show: false } },
        {
          label: "Filter update",
          stroke: ORANGE,
          paths: () => null,
          value: inMetresASecond,
          points: { show: true, size: 7, fill: ORANGE },
        },
      ],
    });
    this.confidence = chart(confidenceContainer, 76, {
      hooks,
      padding: [8, SIDE.size + SIDE.labelSize, 8, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x, y: { range: [0, 1] } },
      axes: [
        { show: false },
        { ...SIDE, label: "Confidence", splits: [0, 1], values: ["0%", "100%"] },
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
