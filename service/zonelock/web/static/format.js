// Figures, times and names as the page writes them.

const MISSING = "–";

// Rounding first keeps "−0.0" off the page.
const number = (value, digits) => (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");

export const figure = (value, digits, unit) => (value == null ? MISSING : `${number(value, digits)}\u00a0${unit}`);
export const signed = (value, digits, unit) => (value >= 0.5 / 10 ** digits ? "+" : "") + figure(value, digits, unit);
export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;
export const words = (code) => code.replaceAll("_", " ");
export const hertz = (value) => (value >= 1000 ? `${Number((value / 1000).toFixed(2))}\u00a0kHz` : figure(value, 0, "Hz"));

const at = (seconds) => new Date(seconds * 1000);
export const clock = (seconds) => at(seconds).toLocaleTimeString([], { hourCycle: "h23" });
export const day = (seconds) => at(seconds).toLocaleDateString([], { day: "numeric", month: "short" });
export const moment = (seconds) => `${at(seconds).toLocaleDateString([], { dateStyle: "medium" })}, ${clock(seconds)}`;

export const programmeNames = (state) =>
  state.controls.muted.map((_, index) => {
    const zone = state.settings.programmes?.[index]?.zone;
    return zone ? `${index} · ${zone}` : `${index}`;
  });
