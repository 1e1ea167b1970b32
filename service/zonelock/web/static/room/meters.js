// The last second's peaks: programmes, outputs, microphones, and the limiter's work.

import { $, element, setChildren, setText } from "../dom.js";
import { figure, programmeNames } from "../format.js";

// A bar is empty at the first, and turns amber and then red at the others.
const [EMPTY_DB, HIGH_DB, FULL_DB] = [-60, -6, -1];
// What the service reports for silence.
const SILENT_DB = -120;
// The limiter's bar is full when it turns the outputs down by this much.
const LIMITER_RANGE_DB = 12;

function level(name, decibels) {
  const tone = decibels >= FULL_DB ? "bad" : decibels >= HIGH_DB ? "warn" : "good";
  const text = decibels <= SILENT_DB ? "silent" : figure(decibels, 0, "dBFS");
  return { name, tone, text, share: 1 - decibels / EMPTY_DB };
}

function limiter(decibels) {
  const text = decibels > 0 ? figure(-decibels, 1, "dB") : "idle";
  return { name: "Limiter", tone: "bad", text, share: decibels / LIMITER_RANGE_DB };
}

// Each row has a name, a reading and its bars.
function rows(state) {
  const { programmes_db: programmes, outputs_db: outputs, microphones_db: microphones, limiter_db: limited } = state.meters;
  const alone = (bar) => ({ ...bar, bars: [bar] });
  const together = (noun, peaks) => {
    if (peaks.length < 2) return peaks.map((peak) => alone(level(noun, peak)));
    return [{ ...level(`${noun}s`, Math.max(...peaks)), bars: peaks.map((peak, index) => level(`${noun} ${index}`, peak)) }];
  };
  const names = programmeNames(state);
  return [
    ...programmes.map((peak, index) => alone(level(`Input ${names[index] ?? index}`, peak))),
    ...together("Output", outputs),
    ...together("Microphone", microphones),
    ...(limited == null ? [] : [alone(limiter(limited))]),
  ];
}

function build([name, barNames]) {
  const bars = barNames.map((ariaLabel) => element("div", { role: "meter", ariaLabel }));
  const holder = element("div", { className: `bars${bars.length > 1 ? " upright" : ""}` }, ...bars);
  return element("div", { className: "meter-row" }, element("span", {}, name), holder, element("span"));
}

export function showMeters(state) {
  const shown = state.meters ? rows(state) : [];
  $("no-meters").hidden = shown.length > 0;
  setChildren($("meters"), shown.map(({ name, bars }) => [name, bars.map((bar) => bar.name)]), build);
  shown.forEach(({ text, bars }, index) => {
    const [, holder, reading] = $("meters").children[index].children;
    setText(reading, text);
    bars.forEach((bar, place) => fill(holder.children[place], bar));
  });
}

function fill(target, { name, tone, text, share }) {
  const bounded = Math.min(Math.max(share, 0), 1);
  const title = `${name}: ${text}`;
  Object.assign(target, { className: `bar ${tone}`, title, ariaValueNow: Math.round(100 * bounded), ariaValueText: text });
  target.style.setProperty("--share", bounded);
}
