import { command, modeChoice } from "../commands.js";
import { button, card, el, onChange, setText } from "../dom.js";
import { machineDrawing } from "../drawing.js";
import { machine } from "../machine.js";
import { recorded } from "../recorded.js";
import { capital, fixed, percent } from "../words.js";
import { takeOff } from "./take-off.js";

const SPEED_STEP = 10; // %
const BAR_END = 1.25; // of rated
const HOT = 0.9; // of the continuous rating

export default function overview() {
  const drawing = machineDrawing();
  const parts = [phases(), modeChoice(), speed(), production(), motors(), takeOff()];
  const [phase, mode, pace, counts, loads, bottles] = parts.map((part) => part.element);
  return {
    name: "Overview",
    element: el(
      "div",
      el("section.card.stage", drawing.element, phase),
      bottles,
      counts,
      loads,
      el("div.settings", mode, pace),
    ),
    update: () => parts.forEach((part) => part.update()),
    draw: drawing.draw,
  };
}

function phases() {
  const [steps, name] = [el("ol", { "aria-hidden": true }), el("span")];
  const notes = el("span.notes", { "data-value": "notes" });
  const build = onChange((names = []) => {
    steps.replaceChildren(...names.slice(1).map((_, index) => el("li", index + 1)));
  });
  return {
    element: el("div.phases", steps, name, notes),
    update() {
      const [names, phase] = [machine.description?.phases, machine.live && machine.latest.phase];
      build(names);
      [...steps.children].forEach((step, index) =>
        step.classList.toggle("now", index + 1 === phase),
      );
      setText(name, capital(names?.[phase] ?? ""));
      setText(notes, machine.live ? fillingNotes(machine.latest) : "");
    },
  };
}

function fillingNotes({ lot, has_ejector, ejected }) {
  const progress = lot && `Lot ${lot.name}: ${lot.good}${lot.count ? ` of ${lot.count}` : ""}`;
  return [has_ejector && `${ejected} ejected`, progress].filter(Boolean).join(" · ");
}

function speed() {
  const asked = () => Math.round(machine.latest.speed * 100);
  const step = (direction) => () => {
    const wanted = (Math.round(asked() / SPEED_STEP) + direction) * SPEED_STEP;
    command("The change of speed", "SetSpeed", Math.max(0, Math.min(100, wanted)));
  };
  const slower = button("−", step(-1), { "aria-label": "Slower" });
  const faster = button("+", step(1), { "aria-label": "Faster" });
  const value = el("b", { "data-value": "speed" });
  return {
    element: el("div.speed", slower, el("div", el("small", "Speed"), value), faster),
    update() {
      const allowed = machine.allows("SetSpeed");
      slower.disabled = !allowed || asked() <= 0;
      faster.disabled = !allowed || asked() >= 100;
      const followed = machine.description?.belt.driven === false;
      setText(value, followed ? "line" : percent(machine.live ? machine.latest.speed : NaN));
    },
  };
}

function production() {
  const tile = (label, key, read) => ({ label, read, value: el("dd", { "data-value": key }) });
  const ratio = (key) => () => percent(machine.values["Production.Totals"]?.since_start[key]);
  const tiles = [
    tile("Bottles/min", "rate", (latest) => fixed(latest.rate * 60)),
    tile("Good", "good", (latest) => latest.filled),
    tile("Rejected", "rejected", (latest) => latest.rejected),
    tile("OEE", "oee", ratio("oee")),
    tile("Skipped", "skipped", (latest) => latest.skipped),
    tile("Availability", "availability", ratio("availability")),
    tile("Performance", "performance", ratio("performance")),
    tile("Quality", "quality", ratio("quality")),
  ];
  const list = el(
    "dl",
    tiles.map(({ label, value }) => el("div", el("dt", label), value)),
  );
  return {
    element: el("section.card.production", { "aria-label": "Production" }, list),
    update() {
      for (const { value, read } of tiles)
        setText(value, machine.live ? read(machine.latest) : "–");
    },
  };
}

function motors() {
  const list = el("div.rows");
  let rows = [];
  const build = onChange((axes = []) => {
    rows = axes.map(motorRow);
    list.replaceChildren(...rows.map((row) => row.element));
  });
  const key = el(
    "p.key",
    el("i.bar"),
    "thermal",
    el("i.peak"),
    "cycle's peak",
    el("i.rated"),
    "rated",
  );
  const element = card("Motor load, of rated", list, key);
  element.classList.add("motors");
  return {
    element,
    update() {
      build(machine.description?.axes);
      const samples = machine.live ? recorded.last(machine.description.recipe.cycle_time) : [];
      for (const row of rows) row.update(samples);
    },
  };
}

function motorRow({ name, rated_torque }, index) {
  const [bar, peak, value] = [el("i.bar"), el("i.peak"), el("b")];
  const gauge = el("span.gauge", bar, el("i.rated"), peak);
  const element = el("div.motor", { "data-axis": name }, el("span", name), gauge, value);
  const across = (share) => `${Math.min(100, (100 * share) / BAR_END)}%`;
  return {
    element,
    update(samples) {
      const load = machine.live ? machine.latest.axes[index]?.load : NaN;
      const torque = Math.max(0, ...samples.map((sample) => sample.torque[index]?.[1] ?? 0));
      bar.style.width = across(load || 0);
      peak.style.left = across(torque / rated_torque);
      gauge.title = `Peak ${percent(torque / rated_torque)} of ${rated_torque} N·m`;
      element.classList.toggle("hot", load > HOT);
      setText(value, (load > HOT ? "◆ " : "") + percent(load));
    },
  };
}
