// Each loudspeaker's health, trim and source, and the changes of `speaker_gains` that follow from them.

import { $, attempt, badge, button, element, setChildren, setText } from "../dom.js";
import { figure, signed } from "../format.js";
import { previewAndApply } from "./preview.js";

const STATES = {
  ok: { tone: "good", text: "OK" },
  changed: { tone: "bad", text: "Level changed" },
  silent: { tone: "bad", text: "Silent" },
  inverted: { tone: "bad", text: "Inverted" },
  unknown: { tone: "idle", text: "Not known yet" },
};
const LEFT_OUT = { tone: "info", text: "Left out" };

let room = null;

const gainsOf = (state) => state.settings.speaker_gains ?? Array(state.speakers).fill(1);

function gainText(gain) {
  if (gain === 0) return "no sound";
  return `${signed(20 * Math.log10(Math.abs(gain)), 1, "dB")}${gain < 0 ? ", inverted" : ""}`;
}

function changeGains(state, title, gains) {
  const changes = { speaker_gains: gains.every((gain) => gain === 1) ? null : gains };
  return attempt($("outcome"), "", () => previewAndApply(state, title, changes));
}

export const applyMeasuredGains = (state) => changeGains(state, "Apply the measured gains", state.measured_gains);

function trimsText({ settings, microphones, ceiling_cut_db: cut, drift_cost_db: cost }) {
  if (!microphones) return "Without an observation microphone, drift cannot be measured.";
  if (!settings.follow_gains) return `Drift is not followed${cost >= 0.05 ? `, and costs about ${figure(cost, 1, "dB")} of contrast` : ""}.`;
  const lowered = cut >= 0.05 ? ` All loudspeakers also play ${figure(cut, 1, "dB")} lower, to keep the filters' gain safe.` : "";
  return `Each trim makes up for that loudspeaker's drift, by up to 3\u00a0dB.${lowered}`;
}

export function showSpeakers(state) {
  room = state;
  setText($("trims"), state.zones.length ? trimsText(state) : "");
  $("follow-gains").parentElement.hidden = state.settings.follow_gains || !state.microphones || !state.zones.length;
  const gains = gainsOf(state);
  const entries = state.speaker_health.map(({ gain, status, left_out: isLeftOut }, index) => ({
    condition: isLeftOut ? LEFT_OUT : STATES[status],
    heard: gain == null ? "" : gainText(gain),
    allowed: gains[index],
    trim: state.trims_db && !isLeftOut ? signed(state.trims_db[index], 1, "dB") : "",
    source: state.speaker_sources[index] ?? "",
  }));
  setChildren($("speakers").tBodies[0], entries, row);
}

function row({ condition, heard, allowed, trim, source }, index) {
  const action = (verb, gain) => {
    const title = `${verb} loudspeaker ${index}`;
    return button(`${verb}…`, title, () => changeGains(room, title, gainsOf(room).with(index, gain)));
  };
  const cell = (label, text) => {
    const made = element("td", {}, text);
    made.dataset.label = label;
    return made;
  };
  const isAdjusted = allowed !== 0 && allowed !== 1;
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, `${index}`),
    element("td", {}, badge(condition)),
    cell("Measured gain", heard),
    cell("Compensated for", isAdjusted ? gainText(allowed) : ""),
    cell("Trim", trim),
    cell("Read from", source),
    element("td", {}, isAdjusted && action("Reset", 1), allowed === 0 ? action("Put back", 1) : action("Leave out", 0)),
  );
}

$("follow-gains").onclick = () => attempt($("outcome"), "", () => previewAndApply(room, "Follow loudspeaker drift", { follow_gains: true }));
