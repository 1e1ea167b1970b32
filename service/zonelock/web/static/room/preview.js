// Old and new side by side. Nothing reaches the loudspeakers until the user has seen both.

import { roomPath, send } from "../api.js";
import { listenerContrast, stereoCosts } from "../attention.js";
import { COLOURS, DecibelChart } from "../charts.js";
import { $, notice, setChildren, setTable, setText } from "../dom.js";
import { figure, signed } from "../format.js";
import { isGainAccepted } from "../gain-check.js";
import { fingerprint, service } from "../service.js";
import { differences } from "./vocabulary.js";

// The service's gain_rule.py holds the same rule, with its reasons.
const [GAIN_CEILING_DB, LARGE_RISE_DB, SMALL_RISE_DB] = [12, 6, 0.5];
// A mistyped value is refused sooner than this, and so never flashes the dialog.
const OPENING_MILLISECONDS = 400;
// Between two requests for a preview that is not finished.
const PAUSE_MILLISECONDS = 500;

const dialog = $("preview");
const chart = new DecibelChart($("preview-chart"), { height: 170 });
// The preview that is open: the room `now`, and the `next` that it would become.
let trial = null;

// Resolves to what to tell the user, or to nothing if they cancel. `commit` is by default a PATCH.
export async function previewAndApply(state, title, changes, commit) {
  if (trial) return;
  const stop = new AbortController();
  const path = roomPath(state.name);
  trial = { now: state, next: null };
  setText($("preview-title"), title);
  draw();
  const opening = setTimeout(open, OPENING_MILLISECONDS);
  try {
    const isAccepted = await new Promise((resolve, reject) => {
      trial.fail = reject;
      dialog.onclose = () => dialog.open || resolve(false);
      $("preview-cancel").onclick = () => resolve(false);
      $("preview-apply").onclick = async () => isKnown(trial.next) && (!gainRisk(trial) || (await isGainAccepted(gainRisk(trial)))) && resolve(true);
      work(path, changes, stop.signal).catch(reject);
    });
    if (!isAccepted) return;
    stop.abort();
    trial.isApplying = true;
    draw();
    await (commit?.() ?? service.change("PATCH", path, changes, state.etag));
    return "Applied. Press Undo to go back.";
  } finally {
    clearTimeout(opening);
    stop.abort();
    trial = null;
    $("confirm").close();
    dialog.close();
  }
}

export function showPreview(state) {
  if (state.name !== trial?.now.name || trial.isApplying) return;
  if (fingerprint(state) !== fingerprint(trial.now)) trial.fail(new Error("The room was changed from elsewhere during the preview. Preview your changes again."));
  trial.now = state;
  draw();
}

function open() {
  if (!dialog.open) dialog.showModal();
}

const isKnown = (next) => next?.peak_gain_db != null;
const isFinished = (next) => isKnown(next) && !next.assessing;

// The service answers with what it has after a while, and goes on working.
async function work(path, changes, signal) {
  while (!signal.aborted) {
    const next = await send("POST", `${path}/preview`, changes, { signal });
    if (signal.aborted) return;
    trial.next = next;
    open();
    draw();
    if (isFinished(next)) return;
    await new Promise((resume) => setTimeout(resume, PAUSE_MILLISECONDS));
  }
}

function gainRisk({ now, next }) {
  const [before, after] = [now.peak_gain_db ?? 0, next?.peak_gain_db];
  if (after == null || after - before < (after > GAIN_CEILING_DB ? SMALL_RISE_DB : LARGE_RISE_DB)) return null;
  return `The peak gain rises from ${signed(before, 1, "dB")} to ${signed(after, 1, "dB")}.`;
}

const delayMs = (state) => state.listeners?.delay_ms ?? (1000 * state.settings.modelling_delay) / state.sample_rate;
const FIGURES = [
  ["Contrast for listeners", (state) => figure(listenerContrast(state), 1, "dB")],
  ["Clarity for listeners", (state) => figure(state.listener_clarity_db, 1, "dB")],
  ["Smear", (state) => signed(state.listeners?.smear_db, 1, "dB")],
  ["Level", (state) => signed(state.listeners?.level_db, 1, "dB")],
  ["Peak gain", (state) => signed(state.peak_gain_db, 1, "dB")],
  ["Delay", (state) => figure(delayMs(state), 1, "ms")],
];
// For a room that has no prediction for listeners.
const AT_POINTS = ["Contrast at the measured points", (state) => figure(state.contrast_db, 1, "dB")];

// The other figures are the first programme's.
function leaks(now, next) {
  const programmes = Math.max(now.hearing.length, next?.hearing.length ?? 0);
  const worst = (heard) => {
    const others = Object.entries(heard?.level_db ?? {}).filter(([zone]) => zone !== heard.zone);
    return signed(heard && Math.max(...others.map(([, level]) => level)), 1, "dB");
  };
  const row = (_, index) => [`Worst leak of programme ${index}`, worst(now.hearing[index]), isFinished(next) ? worst(next.hearing[index]) : "…"];
  return Array.from({ length: programmes > 1 ? programmes : 0 }, row);
}

function progress({ now, next, isApplying }) {
  if (isApplying) return "Applying…";
  if (!isKnown(next)) return "Designing the new filters… The sound does not change until you press Apply.";
  if (!isFinished(next)) return "Predicting what listeners will hear… The sound does not change until you press Apply.";
  const [before, after] = [now, next].map(listenerContrast);
  if (before == null || after == null) return "The sound does not change until you press Apply.";
  const restored = " compared with what they hear with the faulty loudspeakers. The other figures under Now ignore the faults";
  const faults = now.fault_cost_db > 0 ? restored : now.measured_gains ? ", leaving the faults aside" : "";
  return `Listeners ${after < before - 0.05 ? "lose" : "gain"} ${figure(Math.abs(after - before), 1, "dB")} of contrast${faults}. The sound does not change until you press Apply.`;
}

// What faults would cost with other filters is not known, unless those allow for just them.
// Drift is taken to cost the same, unless it is to be followed.
function comparable({ now, next }) {
  if (next && !next.settings.follow_gains) next = { ...next, drift_cost_db: now.drift_cost_db };
  const isMended = `${now.measured_gains}` === `${next?.settings.speaker_gains}`;
  return isMended ? { now, next } : { now: { ...now, fault_cost_db: null }, next: next && { ...next, fault_cost_db: null } };
}

function draw() {
  const { now, next } = comparable(trial);
  setText($("preview-state"), progress({ ...trial, now, next }));
  $("preview-apply").ariaDisabled = !isKnown(next) || Boolean(trial.isApplying);
  $("preview-cancel").disabled = Boolean(trial.isApplying);

  const changed = next ? differences(now.named_settings, next.named_settings) : [];
  $("preview-changes").hidden = !changed.length;
  setTable($("preview-changes"), [["Setting", "Now", "New"], ...changed]);
  const shown = isFinished(next) && !next.listeners ? [...FIGURES, AT_POINTS] : FIGURES;
  const figures = shown.map(([name, of]) => [name, of(now), isKnown(next) ? of(next) : "…"]);
  setTable($("preview-figures"), [["Prediction", "Now", "New"], ...figures, ...leaks(now, next)]);
  setText($("preview-stereo"), stereoCosts(next));

  $("preview-bands").hidden = !next?.listeners;
  if (next?.listeners) {
    const old = { label: now.fault_cost_db > 0 ? "Without the faults" : "Now", stroke: COLOURS[1], dash: [6, 3] };
    // Another zone may be judged in other bands.
    const before = (band) => now.listeners.band_contrast_db[now.listeners.frequencies.indexOf(band)] ?? null;
    const lines = now.listeners ? [{ ...old, values: next.listeners.frequencies.map(before) }] : [];
    chart.show(next.listeners.frequencies, [...lines, { label: "New", stroke: COLOURS[0], values: next.listeners.band_contrast_db }]);
  }
  const risk = gainRisk(trial);
  const fresh = (next?.warnings ?? []).filter((text) => !now.warnings.includes(text)).map((text) => ({ tone: "warn", text }));
  setChildren($("preview-warnings"), [...(risk ? [{ tone: "bad", text: risk }] : []), ...fresh], notice);
}
