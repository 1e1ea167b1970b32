// What a room's state amounts to, in a few words each, the most pressing first.

import { count, figure, words } from "./format.js";

// Holds that need no one: they end by themselves, or when the programme resumes.
const PASSING_HOLDS = ["silence", "too_quiet", "narrowband", "outlier", "disturbed", "starting", "busy"];
const FAULTS = ["silent", "inverted", "changed"];

const isFaulty = (speaker) => FAULTS.includes(speaker.status);
export const holdCode = (state) => state.reason?.split(":")[0];
export const lastingHold = (state) => (state.reason && !PASSING_HOLDS.includes(holdCode(state)) ? holdCode(state) : null);
export const needsAttention = (findings) => findings.some(({ tone }) => ["bad", "warn", "loud"].includes(tone));

export function findings(state, isStale) {
  if (isStale) return [{ tone: "idle", text: "State unknown" }];
  const faulty = state.speaker_health.filter(isFaulty).length;
  const leftOut = state.speaker_health.filter((speaker) => speaker.left_out).length;
  const muted = state.controls?.muted ?? [];
  const hold = holdCode(state);
  const candidates = [
    [state.error, "bad", state.settings ? "Design failed" : "Cannot be opened"],
    [faulty, "bad", count(faulty, "faulty loudspeaker")],
    [state.measure_again && !faulty, "bad", "Measure again"],
    [state.controls?.bypass, "loud", "Bypass on"],
    [muted.includes(true), "loud", muted.includes(false) ? "Partly muted" : "Muted"],
    [state.busy, "warn", "Service busy"],
    [lastingHold(state), "warn", `Held: ${words(hold ?? "")}`],
    [state.warnings.length, "warn", count(state.warnings.length, "warning")],
    [state.status === "designing", "info", "Designing"],
    [state.connected, "good", state.confidence == null || hold ? "Client connected" : "Tracking"],
    [state.settings && !state.connected, "idle", "No client"],
    [leftOut, "idle", `${count(leftOut, "loudspeaker")} left out`],
  ];
  return candidates.filter(([applies]) => applies).map(([, tone, text]) => ({ tone, text }));
}

// What listeners get: the prediction takes the loudspeakers to be sound. A fault of under
// 3 dB is drift too, so the two costs are not added.
export function listenerContrast(state) {
  if (state.listener_contrast_db == null) return null;
  return state.listener_contrast_db - Math.max(state.fault_cost_db ?? 0, state.drift_cost_db ?? 0, 0);
}

export function stereoCosts(state) {
  const sentence = ([zone, cost]) =>
    `Stereo in ${zone} costs ${cost < 0.05 ? "no contrast" : `${figure(cost, 1, "dB")} of contrast for a centred voice`}, compared with mono.`;
  return Object.entries(state?.listeners?.stereo_cost_db ?? {}).map(sentence).join(" ");
}

export function whyNoPrediction(state) {
  if (!state.zones.length) return "This room has no zones. It only measures the speed of sound";
  if (state.assessing) return "Calculating the prediction…";
  if (Math.min(...Object.values(state.points)) < 3) return "A prediction needs at least 3 measured points in each zone";
  return "The prediction failed";
}
