// One room: its heading, warnings and figures, above whichever tab is open.

import { roomAddress, uploadAddress } from "../address.js";
import { findings, holdCode, lastingHold, listenerContrast, whyNoPrediction } from "../attention.js";
import { deleteRoom } from "../deleted.js";
import { $, attempt, badge, notice, setChildren, setText, tell } from "../dom.js";
import { count, figure, words } from "../format.js";
import { service } from "../service.js";
import { measuredContrast, showCheck } from "./check.js";
import { showClarity } from "./clarity.js";
import { showFacts } from "./facts.js";
import { showCorrection, showHearing } from "./hearing.js";
import { showHistory } from "./history.js";
import { showMeters } from "./meters.js";
import { showControls } from "./controls.js";
import { showPreview } from "./preview.js";
import { showRevisions } from "./revisions.js";
import { showSeats } from "./seats.js";
import { showSettings } from "./settings.js";
import { showShapes } from "./shapes.js";
import { applyMeasuredGains, showSpeakers } from "./speakers.js";

// These fetch or draw, so only the open tab's run.
const TABS = new Map([
  ["live", [showHearing, showCheck, showHistory, showMeters, showSeats, showCorrection, showClarity]],
  ["loudspeakers", [showSpeakers, showShapes]],
  ["settings", [showSettings]],
  ["revisions", []],
  ["room", [showFacts]],
]);

let room = null;

export function showRoom(state, wantedTab) {
  if (state.name !== room?.name) for (const output of $("room").querySelectorAll("output")) tell(output, "");
  room = state;
  showHeading(state);
  showRevisions(state);
  if (!state.settings) return;
  showTiles(state);
  showControls(state);
  showPreview(state);

  const tab = TABS.has(wantedTab) ? wantedTab : "live";
  for (const link of $("tabs").children) {
    const name = link.dataset.tab;
    link.href = roomAddress(state.name, name);
    link.ariaCurrent = name === tab ? "page" : null;
    $(`tab-${name}`).hidden = name !== tab;
  }
  for (const show of TABS.get(tab)) show(state);
}

function showHeading(state) {
  setText($("name"), state.name);
  setChildren($("badges"), findings(state, service.isStale), badge);
  const errors = state.error ? [{ tone: "bad", text: state.error }] : [];
  const hold = lastingHold(state);
  const advice = hold ? [`Tracking is held${state.reason.slice(hold.length)}`] : [];
  const warnings = [...state.warnings, ...advice].map((text) => ({ tone: "warn", text }));
  setChildren($("warnings"), [...errors, ...warnings], notice);
  $("bypassed").hidden = !state.controls?.bypass;
  $("faults").hidden = !state.measured_gains;
  $("readable").hidden = !state.settings;
  $("unreadable").hidden = Boolean(state.settings);
  $("measure-again").href = $("replace-unreadable").href = uploadAddress(state.name);
}

function showTiles(state) {
  const tile = (id, value, note) => {
    setText($(id), value);
    setText($(`${id}-note`), note);
  };
  tile("listener-contrast", figure(listenerContrast(state), 1, "dB"), contrastNote(state));
  tile("listener-clarity", figure(state.listener_clarity_db, 1, "dB"), clarityNote(state));
  tile("speed", figure(state.speed, 2, "m/s"), trackingNote(state));
  tile("temperature", figure(state.temperature, 1, "°C"), `Room measured at ${figure(state.reference_speed, 2, "m/s")}`);
  if (service.isStale) tile("client", "Unknown", "The service is not responding");
  else tile("client", state.connected ? "Connected" : "None", clientNote(state));
}

function contrastNote(state) {
  if (state.status === "designing") return "Designing filters…";
  if (state.controls.bypass) return "Applies when bypass is off";
  if (!state.listeners) return whyNoPrediction(state);
  if (state.fault_cost_db > 0) return `${figure(state.listener_contrast_db, 1, "dB")} without the faults`;
  if (state.drift_cost_db >= 0.05) return `${figure(state.listener_contrast_db, 1, "dB")} without the drift`;
  if (state.check?.is_current) return `Predicted. Measured: ${measuredContrast(state.check.programmes[0])}`;
  return "Predicted, and averaged over frequency";
}

function clarityNote({ listeners }) {
  if (!listeners) return "No prediction";
  if (listeners.clarity_db == null) return "Does not apply to woofers alone";
  return `Reference loudspeaker alone: ${figure(listeners.reference_clarity_db, 1, "dB")}`;
}

function trackingNote(state) {
  if (service.isStale) return "Last known value";
  if (state.busy) return "Held: the service is busy";
  if (state.reason) return `Held: ${words(holdCode(state))}`;
  if (state.confidence != null) return `Tracking, confidence ${Math.round(100 * state.confidence)}%`;
  return state.speed == null ? "No estimate yet" : "Last estimate";
}

function clientNote(state) {
  if (!state.connected) return "To play, run “zonelock-client run”";
  const latency = state.latency == null ? "not measured yet" : figure((1000 * state.latency) / state.sample_rate, 1, "ms");
  return `Latency ${latency}, ${count(state.dropouts, "dropout")}`;
}

// What was asked or said about one place must not be taken for another's.
addEventListener("hashchange", () => {
  tell($("outcome"), "");
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
});
$("apply-gains").onclick = () => applyMeasuredGains(room);
$("delete").onclick = $("delete-unreadable").onclick = () => attempt($("outcome"), "", () => deleteRoom(room));
