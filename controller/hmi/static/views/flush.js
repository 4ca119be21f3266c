// Priming or cleaning, step by step.

import { el, onChange, setText } from "../dom.js";
import { machine } from "../machine.js";
import { CLEAN, duration } from "../words.js";
import { barred, guideLine, preparation } from "./guide.js";

const DONE = "Done. Take the tray away, and choose Production in the Overview.";
const LAST_MOMENT = 0.5; // s before a step's end, in which a snapshot is sure to show it

/**
 * The state Complete does not prove that the steps have run: a command also leads there, and it
 * outlasts a change of mode. So "done" is shown only if this page saw the last step run out.
 */
function watchForEnd(mode) {
  let ranOut = false;
  machine.onSnapshot.push(({ flush, state, mode: present }) => {
    if (flush) ranOut = flush.step === flush.steps && flush.remaining < LAST_MOMENT;
    if (present !== mode || !(flush || state.startsWith("Complet"))) ranOut = false;
  });
  return ({ state, cleaning_unfinished }) =>
    ranOut && state === "Complete" && !(mode === CLEAN && cleaning_unfinished);
}

export function flushGuide(mode) {
  const isDone = watchForEnd(mode);
  const table = mode === CLEAN ? "clean" : "prime";
  const [line, list] = [guideLine(mode), el("ol.steps")];
  const warning = el(
    "p.warning",
    { "data-level": "low" },
    "● A cleaning is unfinished. Production is blocked until one has run to its end.",
  );
  const build = onChange((steps = []) =>
    list.replaceChildren(...steps.map((step) => el("li", el("span", step.name), el("span")))),
  );
  return {
    element: el("div.task", warning, line.element, list),
    update() {
      const steps = machine.description?.[`${table}_steps`];
      const status = machine.live && machine.latest.mode === mode ? machine.latest : {};
      const reached = isDone(status) ? Infinity : (status.flush?.step ?? 0);
      build(steps);
      warning.hidden = !machine.latest?.cleaning_unfinished || Boolean(status.flush);
      const missing = !steps?.length && `The machine file has no steps under [${table}].`;
      line.show(barred() || missing || (isDone(status) ? DONE : nextStep(mode, steps)));
      steps?.forEach(({ open_time, pause_time, pulses }, index) => {
        const [row, isNow] = [list.children[index], index + 1 === reached];
        const planned = duration(pulses * (open_time + pause_time));
        const running = isNow && !status.flush.awaits_operator;
        const time = running ? `${duration(status.flush.remaining)} left` : planned;
        row.classList.toggle("now", isNow);
        setText(row.lastChild, index + 1 < reached ? "✓ done" : time);
      });
    },
  };
}

function nextStep(mode, steps) {
  const { state, flush } = machine.latest;
  const before = preparation(mode);
  if (before) return before;
  if (state === "Idle") {
    return steps[0].confirm ? "Press Start." : "Press Start. The valves open at once.";
  }
  if (state === "Suspended") return "Press Unsuspend to go on.";
  if (state !== "Held") return "It is running. Keep clear of the needles.";
  return flush?.awaits_operator
    ? `Change the supply for “${flush.name}”, then press Unhold.`
    : "Press Unhold to go on.";
}
