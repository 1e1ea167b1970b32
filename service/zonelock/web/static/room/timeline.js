// A room's history laid out in time. Entries come in the order in which they happened, whatever
// the service's clock said.

// A longer gap than this between recent estimates means that nothing was connected.
export const SILENT_SECONDS = 130;
// A longer one is a host without a battery, which started in 1970 and then learnt the date.
const LEAP_SECONDS = 5 * 365 * 86_400;
// The usual frame: what one estimate stands for, and the gap left where the clock stepped.
const FRAME_SECONDS = 0.25;

// The last `seconds` of `entries`. Where the clock stepped, earlier ones are moved to join up.
export function lastPeriod(entries, seconds) {
  const period = [];
  let [shift, hasStep] = [0, false];
  for (let index = entries.length - 1; index >= 0; index--) {
    const gap = (entries[index + 1] ?? entries[index]).time - entries[index].time;
    const isStep = gap < 0 || gap > LEAP_SECONDS;
    if (isStep) shift += gap - FRAME_SECONDS;
    const time = entries[index].time + shift;
    if (time < entries.at(-1).time - seconds) break;
    hasStep ||= isStep;
    period.push({ ...entries[index], time });
  }
  return { entries: period.reverse(), hasStep };
}

export function heldStretches(estimates) {
  const stretches = [];
  estimates.forEach((entry, index) => {
    if (entry.status !== "held") return;
    const before = estimates[index - 1];
    const follows = before && entry.time - before.time < SILENT_SECONDS;
    if (follows && before.reason === entry.reason) stretches.at(-1).to = entry.time;
    else stretches.push({ from: entry.time - FRAME_SECONDS, to: entry.time, reason: entry.reason });
  });
  return stretches;
}
