// The nozzles, the lot, and one task at a time: a check weight, the weighing, priming or cleaning.

import { choice, el } from "../dom.js";
import { machine } from "../machine.js";
import { CLEAN, PRIME } from "../words.js";
import { flushGuide } from "./flush.js";
import { lotCard } from "./lot.js";
import { nozzleCard } from "./nozzles.js";
import { checkWeight, guidedWeighing } from "./weighing.js";

export default function filling() {
  const tasks = new Map([
    ["Check weight", checkWeight()],
    ["Weighing", guidedWeighing()],
    ["Priming", flushGuide(PRIME)],
    ["Cleaning", flushGuide(CLEAN)],
  ]);
  let chosen = null;
  const names = [...tasks.keys()].map((name) => [name, name]);
  const chooser = choice("Task", names, (name) => (chosen = name));
  const [nozzles, lot] = [nozzleCard(), lotCard()];
  const panels = [...tasks.values()].map((task) => task.element);
  return {
    name: "Filling",
    element: el(
      "div",
      lot.element,
      el("section.card.tasks", chooser.element, el("div.scroll", panels)),
      nozzles.element,
    ),
    leave() {
      nozzles.leave();
      lot.leave();
    },
    update() {
      nozzles.update();
      lot.update();
      const shown = chosen ?? taskUnderWay();
      chooser.show(shown);
      for (const [name, task] of tasks) task.element.hidden = name !== shown;
      tasks.get(shown).update();
    },
  };
}

/** Until the operator chooses a task, the machine's state does. */
function taskUnderWay() {
  const { mode, flush, cleaning_unfinished, nozzles = [] } = machine.latest ?? {};
  if (nozzles.some((nozzle) => nozzle.awaits_weight)) return "Weighing";
  if (mode === PRIME && (flush || !cleaning_unfinished)) return "Priming";
  return mode === CLEAN || cleaning_unfinished ? "Cleaning" : "Check weight";
}
