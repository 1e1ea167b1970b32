// The settings form. A field holds only what the user has named, and only edits are sent, so a
// value that zonelock chose for the room is never frozen by accident.

import { $, element, onSubmit, tell } from "../dom.js";
import { previewAndApply } from "./preview.js";
import { programmeChanges, showProgrammes } from "./programmes.js";
import { about, settingNames } from "./vocabulary.js";

const PLAIN = ["optimize_for", "mu", "filter_length", "modelling_delay", "threshold", "follow_gains"];
const TUNING = ["mu", "filter_length", "modelling_delay", "threshold", "rank", "regularization"];
const WITH_PROGRAMMES = ["programmes", "reference_speaker"];

const form = $("settings");
// For each field, what it would hold had the user not touched it.
const unedited = new Map();
let room = null;

function field(name) {
  const { title, hint, unit, choices } = about(name);
  const input = choices
    ? element("select", { name }, ...Object.entries(choices).map(([value, text]) => new Option(text, value)))
    : element("input", { name, inputMode: name === "speaker_gains" ? "text" : "decimal", autocomplete: "off" });
  unedited.set(input, input.value);
  const entry = unit ? element("span", { className: "with-unit" }, input, element("span", {}, unit)) : input;
  return element("label", {}, title, entry, element("small", {}, `${hint}. `, element("code", {}, name)));
}

function build() {
  const expert = settingNames().filter((name) => ![...PLAIN, ...WITH_PROGRAMMES].includes(name));
  $("plain-settings").append(...PLAIN.map(field));
  $("expert-settings").append(...expert.map(field));
}

const isEdited = (input) => input.value.trim() !== unedited.get(input);
const text = (value) => (Array.isArray(value) ? value.join(", ") : `${value ?? ""}`);

function automatic(state, name) {
  const value = state.settings[name];
  if (name in state.named_settings || value == null) return "automatic";
  return `automatic: ${typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(3)) : text(value)}`;
}

// What is being edited is left alone, unless it is to be discarded.
export function showSettings(state, discards = state.name !== room?.name) {
  if (!unedited.size) build();
  room = state;
  for (const input of unedited.keys()) {
    const isChoice = input instanceof HTMLSelectElement;
    const value = text((isChoice ? state.settings : state.named_settings)[input.name]);
    if (discards || (!isEdited(input) && value !== unedited.get(input))) input.value = value;
    unedited.set(input, value);
    if (!isChoice) input.placeholder = automatic(state, input.name);
  }
  if (showProgrammes(state, discards)) {
    tell(form.querySelector("output"), "The programmes were changed from elsewhere while you edited them. The form shows the new ones, so make your change again.", true);
  }
  markEdits();
}

// Numbers go as typed, so that the service reads a decimal comma. Null un-names a setting.
function changes() {
  const edits = [...unedited.keys()].filter(isEdited).map((input) => [input.name, input.value.trim() || null]);
  return { ...Object.fromEntries(edits), ...programmeChanges() };
}

function markEdits() {
  for (const input of unedited.keys()) input.closest("label").classList.toggle("edited", isEdited(input));
  const isTuned = form.elements.optimize_for.value === "points" || TUNING.some((name) => form.elements[name].value);
  $("untune").hidden = !isTuned || !room.zones.length;
  $("discard-edits").hidden = !Object.keys(changes()).length;
}

onSubmit(form, "", async () => {
  const edits = changes();
  if (!Object.keys(edits).length) return "You have not changed any setting.";
  const outcome = await previewAndApply(room, "Preview of the new settings", edits);
  if (outcome) showSettings(room, true);
  return outcome;
});

form.addEventListener("input", markEdits);
$("untune").onclick = () => {
  form.elements.optimize_for.value = "listeners";
  for (const name of TUNING) form.elements[name].value = "";
  markEdits();
  form.querySelector("button.primary").focus();
};
$("discard-edits").onclick = () => {
  showSettings(room, true);
  tell(form.querySelector("output"), "");
  form.querySelector("button.primary").focus();
};
