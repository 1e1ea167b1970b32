// One room's figures, warnings and charts.

import { getJson, roomPath } from "./api.js";
import { ContrastChart, HistoryCharts, clock, heldStretches } from "./charts.js";
import { $, setItems, setText } from "./dom.js";

const MOST_ENTRIES = 40_000;
const LISTED_HOLDS = 3;
const PREDICTION_MILLISECONDS = 2000;

const figure = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits)}\u00a0${unit}`);

function tile(id, value, note) {
  setText($(id), value);
  setText($(`${id}-note`), note);
}

function trackingNote(state) {
  if (state.reason) return `Held, ${state.reason.replaceAll("_", " ")}`;
  if (state.confidence != null) return `Tracking, confidence ${Math.round(100 * state.confidence)}%`;
  return state.speed == null ? "No estimate yet" : "The last estimate";
}

function clientNote(state) {
  if (!state.connected) return "Start zonelock-client run";
  const latency = state.latency == null ? "not found yet" : figure((1000 * state.latency) / state.sample_rate, 1, "ms");
  return `Latency ${latency}, ${state.dropouts} dropout${state.dropouts === 1 ? "" : "s"}`;
}

export class RoomView {
  #history = new HistoryCharts($("speed-chart"), $("confidence-chart"));
  #contrast = new ContrastChart($("contrast-chart"));
  #path = null;
  #entries = [];
  #predicted = {};

  constructor() {
    $("span").addEventListener("change", () => this.#drawHistory());
  }

  async show(state) {
    if (roomPath(state.name) !== this.#path) {
      this.#path = roomPath(state.name);
      this.#entries = [];
      this.#predicted = {};
      $("prediction").hidden = true;
      this.#drawHistory();
    }
    setText($("name"), state.name);
    setItems($("warnings"), [state.error, ...state.warnings].filter(Boolean));
    $("readable").hidden = !state.settings;
    if (!state.settings) return;

    tile("speed", figure(state.speed, 2, "m/s"), trackingNote(state));
    tile("temperature", figure(state.temperature, 1, "°C"), `Room measured at ${figure(state.reference_speed, 2, "m/s")}`);
    const filters = `Filters for ${figure(state.filter_speed, 2, "m/s")}`;
    tile("contrast", figure(state.contrast_db, 1, "dB"), state.status === "designing" ? "Designing filters…" : filters);
    tile("client", state.connected ? "Connected" : "None", clientNote(state));
    // A prediction can wait for a design; the rest of the page must not.
    this.#predict(state);
    await this.#fetchHistory();
  }

  async #fetchHistory() {
    const last = this.#entries.at(-1);
    // Asking for the last entry again shows whether the room has been replaced meanwhile.
    const fresh = await getJson(`${this.#path}/history?after=${last ? last.id - 1 : 0}`);
    const isReplaced = last && fresh[0]?.time !== last.time;
    this.#entries = isReplaced ? [] : this.#entries.slice(-MOST_ENTRIES, -1).concat(fresh);
    this.#drawHistory();
  }

  #drawHistory() {
    const from = this.#entries.at(-1)?.time - Number($("span").value);
    const entries = this.#entries.filter((entry) => entry.time >= from).sort((a, b) => a.time - b.time);
    const estimates = entries.filter((entry) => entry.kind === "estimate");
    $("no-history").hidden = estimates.length > 0;
    $("history").hidden = estimates.length === 0;
    if (!estimates.length) return;
    const stretches = heldStretches(estimates);
    this.#history.show(entries, stretches);
    const describe = ({ from, to, reason }) =>
      `${clock(from)}, for ${(to - from).toFixed(1)} s: ${reason.replaceAll("_", " ")}`;
    setItems($("holds"), stretches.slice(-LISTED_HOLDS).reverse().map(describe));
    const { speed } = estimates.at(-1);
    $("speed-chart").ariaLabel = `Speed of sound over time, from ${estimates[0].speed.toFixed(1)} to ${speed.toFixed(1)} m/s`;
  }

  async #predict(state) {
    const key = [state.filter_speed, state.contrast_db, state.speed?.toFixed(1)].join();
    const last = this.#predicted;
    if (state.contrast_db == null) $("prediction").hidden = true;
    if (state.contrast_db == null || key === last.key || Date.now() < last.notBefore) return;
    const mine = (this.#predicted = { notBefore: Infinity });
    const prediction = await getJson(`${this.#path}/prediction`).catch(() => null);
    mine.notBefore = Date.now() + PREDICTION_MILLISECONDS;
    if (!prediction || mine !== this.#predicted) return;
    mine.key = key;
    $("prediction").hidden = false;
    this.#contrast.show(prediction);
    const [corrected, uncorrected] = [prediction.contrast_db, prediction.uncorrected_contrast_db];
    setText(
      $("benefit"),
      `At ${figure(prediction.speed, 1, "m/s")}: ${figure(corrected, 1, "dB")} with the filters in force, ` +
        `${figure(uncorrected, 1, "dB")} with uncorrected ones.`,
    );
  }
}
