// Numbers and names as the operator reads them.

export const DEGREES = 180 / Math.PI;
export const MODES = [
  [1, "Production"],
  [2, "Maintenance"],
  [3, "Manual"],
  [4, "Prime"],
  [5, "Clean"],
];
export const [MANUAL, PRIME, CLEAN] = [3, 4, 5];

export function modeName(mode) {
  return MODES.find(([number]) => number === mode)?.[1];
}

// Each priority has its own shape and word as well as its colour.
const PRIORITIES = {
  Warn: { rank: 0, level: "low", mark: "●", word: "Warning" },
  Suspend: { rank: 1, level: "low", mark: "●", word: "Suspend" },
  Stop: { rank: 2, level: "medium", mark: "◆", word: "Stop" },
  Abort: { rank: 3, level: "high", mark: "▲", word: "Abort" },
  Halt: { rank: 4, level: "high", mark: "▲", word: "Quick stop" },
};

export function priority(alarm) {
  return PRIORITIES[alarm.reaction] ?? PRIORITIES.Warn;
}

/** Equal ones stay oldest first, since the first is most often the cause of the rest. */
export function worstFirst(alarms) {
  return [...alarms].sort((a, b) => priority(b).rank - priority(a).rank);
}

export function nozzleAlarm(alarms = [], nozzle) {
  return worstFirst(alarms).find((alarm) => alarm.axis === `nozzle ${nozzle}`);
}

/** The bottles to take off, from the one furthest downstream. */
export function toRemove(snapshot) {
  return [...(snapshot?.to_remove ?? [])].sort((a, b) => b.x - a.x);
}

export function outcomeWord(outcome) {
  return { skipped: "not filled", rejected: "rejected" }[outcome] ?? "unknown";
}

export function alarmTitle(alarm) {
  const name = alarm.name.replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  return alarm.axis ? `${name}, ${alarm.axis}` : name;
}

export function fixed(value, decimals = 0) {
  return Number.isFinite(value)
    ? Number(value.toFixed(decimals)).toFixed(decimals).replace("-", "−")
    : "–";
}

export function signed(value, decimals, unit) {
  const text = fixed(value, decimals);
  return Number.isFinite(value) ? `${Number(text) > 0 ? "+" : ""}${text} ${unit}` : text;
}

/** `volume` is in m³. */
export function millilitres(volume) {
  return Number.isFinite(volume) ? `${fixed(volume * 1e6, volume < 1e-4 ? 2 : 1)} ml` : "–";
}

/** As 2:05. */
export function duration(seconds) {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** Three significant digits, and never an exponent. */
export function brief(value) {
  if (!Number.isFinite(value)) return "–";
  return Math.abs(value) < 1e-5 ? "0" : String(Number(value.toPrecision(3)));
}

export function percent(fraction) {
  return Number.isFinite(fraction) ? `${fixed(fraction * 100)} %` : "–";
}

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function sentence(text) {
  const startsWithName = /^\S+:/.test(text);
  return (startsWithName ? text : capital(text)) + (/[.?!]$/.test(text) ? "" : ".");
}

/** In the browser's time zone, as 2025-03-31 14:05:09. */
export function moment(seconds) {
  return new Date(seconds * 1e3).toLocaleString("sv");
}
