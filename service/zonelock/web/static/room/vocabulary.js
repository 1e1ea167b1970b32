// The settings in an installer's words. One that is not here takes the service's own description.

import { service } from "../service.js";

const WORDS = {
  optimize_for: {
    title: "Design for",
    hint: "Listeners: the space around the measured points, tuned to suit the room. Points: those points alone, as in the paper",
    choices: { listeners: "Listeners", points: "The measured points" },
  },
  mu: { title: "Weight on quiet", hint: "More keeps the other zones quieter, and costs fidelity in the programme's own" },
  filter_length: { unit: "samples", hint: "Longer filters reach lower notes, and take longer to design" },
  modelling_delay: { unit: "samples", hint: "How much later the sound comes. More helps the filters, and risks pre-echo" },
  threshold: { unit: "m/s", hint: "The change in the speed of sound that brings new filters; 0.6 m/s is about 1 °C" },
  regularization: { hint: "Holds back the filters' gain. Less can boost enough to damage loudspeakers" },
  speaker_gains: { hint: "A factor for each, as in 1, -1, 0.5: what it gives against its measurement. 0 leaves it out" },
  speed_min: { unit: "m/s", hint: "Where the search starts; 326 m/s is about −9 °C" },
  speed_max: { unit: "m/s", hint: "Where it ends; 360 m/s is about 45 °C" },
  frame_length: { unit: "samples", hint: "The audio behind each estimate. A change makes the client connect again" },
  grid_step: { unit: "m/s", hint: "For the estimators grid and adaptive" },
  adaptive_width: { unit: "m/s", hint: "Searched either way, by the estimator adaptive" },
  adaptive_step: { unit: "m/s", hint: "For the estimator adaptive" },
};

export const settingNames = () => Object.keys(service.schemas.Settings.properties);

export function about(name) {
  const { title, description, enum: values } = service.schemas.Settings.properties[name];
  const choices = values && Object.fromEntries(values.map((value) => [value, value]));
  return { title, hint: description, choices, ...WORDS[name] };
}

function valueText(name, value) {
  const { unit, choices } = about(name);
  if (value == null) return choices?.[service.schemas.Settings.properties[name].default] ?? "automatic";
  if (name === "programmes") {
    return value.map(({ zone, reference_speaker: speaker }) => (speaker == null ? zone : `${zone} (like ${speaker})`)).join(", ");
  }
  if (name === "speaker_gains") {
    const unusual = value.map((gain, index) => gain !== 1 && `no. ${index} ${gain ? `× ${gain}` : "left out"}`);
    return unusual.filter(Boolean).join(", ") || "all 1";
  }
  return choices?.[value] ?? (unit ? `${value}\u00a0${unit}` : `${value}`);
}

// For each setting in which two sets of named values differ: its title, and both values in words.
export function differences(before, after) {
  const rows = settingNames().map((name) => [about(name).title, valueText(name, before[name]), valueText(name, after[name])]);
  return rows.filter(([, old, fresh]) => old !== fresh);
}
