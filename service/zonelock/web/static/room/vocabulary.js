// The settings in an installer's words. One that is not here takes the service's own description.

import { count, signed } from "../format.js";
import { service } from "../service.js";

const WORDS = {
  optimize_for: {
    title: "Design for",
    hint: "“Listeners” optimizes the space around the measured points, and chooses the other settings for you. “The measured points” optimizes those points only",
    choices: { listeners: "Listeners", points: "The measured points" },
  },
  mu: { title: "Dark zone weight", hint: "A higher value makes the other zones quieter. It also lowers the fidelity in the programme's own zone" },
  filter_length: { unit: "samples", hint: "Longer filters control lower frequencies. They take longer to design" },
  modelling_delay: { unit: "samples", hint: "The latency that the filters add. A longer delay can improve the filters, but risks pre-echo" },
  threshold: { unit: "m/s", hint: "The filters are updated when the speed of sound changes by this much. 0.6 m/s is about 1 °C" },
  regularization: { hint: "Limits the gain of the filters. If it is too low, the gain can damage loudspeakers" },
  speaker_gains: { hint: "Each loudspeaker's gain relative to its measurement, which the filters compensate for. For example, 1, -1, 0.5 means unchanged, inverted and 6 dB quieter. 0 leaves a loudspeaker out" },
  follow_gains: {
    hint: "Loudspeakers and amplifiers drift, which costs contrast. When this is on, the filters trim each loudspeaker by up to 3 dB to make up for it",
    choices: { false: "Off", true: "On" },
  },
  speed_min: { unit: "m/s", hint: "The lowest speed of sound that tracking searches. 326 m/s is about −9 °C" },
  speed_max: { unit: "m/s", hint: "The highest speed of sound that tracking searches. 360 m/s is about 45 °C" },
  frame_length: { unit: "samples", hint: "The length of audio sent for each speed estimate. Changing it makes the client reconnect" },
  grid_step: { unit: "m/s", hint: "The search step of the grid estimator. The adaptive estimator uses it for its first frame" },
  adaptive_width: { unit: "m/s", hint: "How far the adaptive estimator searches on each side of its last estimate" },
  adaptive_step: { unit: "m/s", hint: "The search step of the adaptive estimator" },
};

const PRESET_TITLES = {
  flat: "Flat",
  house: "House: more bass, softer treble",
  bass: "Bass boost",
  speech: "Speech: less bass, more presence",
  night: "Night: little bass",
};

export const presetTitle = (name) => PRESET_TITLES[name] ?? name;
export const presetOf = (curve) => Object.keys(service.presets).find((name) => `${service.presets[name]}` === `${curve}`);

export function curveText(curve) {
  if (!curve) return "None";
  if (presetOf(curve)) return presetTitle(presetOf(curve)).split(":")[0];
  const levels = curve.map(([, level]) => level);
  return `${count(curve.length, "point")}, ${signed(Math.min(...levels), 1, "dB")} to ${signed(Math.max(...levels), 1, "dB")}`;
}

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
    return value.map(({ zone, reference_speaker: speaker }) => (speaker == null ? zone : `${zone} (reference loudspeaker ${speaker})`)).join(", ");
  }
  if (name === "speaker_gains") {
    const unusual = value.map((gain, index) => gain !== 1 && `loudspeaker ${index} ${gain ? `× ${gain}` : "left out"}`);
    return unusual.filter(Boolean).join(", ") || "all 1";
  }
  return choices?.[value] ?? (unit ? `${value}\u00a0${unit}` : `${value}`);
}

// For each setting in which two sets of named values differ: its title, and both values in words.
export function differences(before, after) {
  const rows = settingNames().map((name) => [about(name).title, valueText(name, before[name]), valueText(name, after[name])]);
  return [...rows.filter(([, old, fresh]) => old !== fresh), ...curveDifferences(before, after)];
}

// The points are compared, since two curves can have the same words.
function curveDifferences(before, after) {
  const length = Math.max(before.programmes?.length ?? 0, after.programmes?.length ?? 0);
  return Array.from({ length }, (_, index) => {
    const [old, fresh] = [before, after].map(({ programmes }) => programmes?.[index]?.target_curve);
    return `${old}` !== `${fresh}` && [`Target curve of programme ${index}`, curveText(old), curveText(fresh)];
  }).filter(Boolean);
}
