// The bench panel: disturb the simulated plant, and watch the machine cope.

import { attempt } from "/static/commands.js";
import { button, card, el, onChange, setText } from "/static/dom.js";
import { machineDrawing } from "/static/drawing.js";
import { machine, now, request } from "/static/machine.js";
import { fixed } from "/static/words.js";

const POLL = 0.5; // s
const RECOVER = "Then Clear, Reset and Start.";
const VALVE_FAULT = 10; // s
const VALVE_FAULTS = [
  ["Stuck open", "stuck_open", "the valve does not shut"],
  ["Stuck shut", "stuck_shut", "the valve does not open"],
  ["Clogged", "clogged", "the nozzle gives too little"],
];
const TRUTHS = [
  ["bottles_filled", "Filled", 0],
  ["spills", "Spills", 0],
  ["collisions", "Collisions", 0],
  ["max_needle_error_mm", "Worst needle, mm", 2],
];

export default function bench() {
  document.head.append(el("link", { rel: "stylesheet", href: "/bench/static/bench.css" }));
  const drawing = machineDrawing();
  const story = el(
    "p.story",
    { role: "status" },
    "Disturb the simulated plant, and watch the machine cope.",
  );
  const play = (label, event, outcome) =>
    button(label, async () => {
      if (await attempt(label, request("/bench/event", event()))) setText(story, outcome);
    });
  const axis = el("select", { "aria-label": "Axis to jam" });
  const listAxes = onChange((axes = []) =>
    axis.replaceChildren(...axes.map(({ name }) => el("option", name))),
  );
  const nozzle = el("select", { "aria-label": "Nozzle to disturb" });
  const listNozzles = onChange((length = 0) =>
    nozzle.replaceChildren(
      ...Array.from({ length }, (_, n) => el("option", { value: n }, `No. ${n}`)),
    ),
  );
  const valve = ([label, kind, outcome]) =>
    play(
      label,
      () => ({ do: "valve_fault", nozzle: Number(nozzle.value), kind, for_s: VALVE_FAULT }),
      `For ${VALVE_FAULT} s, ${outcome}. Only a flow meter or a scale can reveal that.`,
    );
  const beam = (label, force, outcome) =>
    play(label, () => ({ do: "beam", force, for_s: 2 }), outcome);
  const speed = (percent) =>
    play(
      `${percent} %`,
      () => ({ do: "belt_speed", percent, ramp_s: 0.5 }),
      "The belt changes speed. Needles in bottles follow it, and the dose goes on.",
    );
  const controls = el(
    "div.events",
    card(
      "Bottles",
      play(
        "3 missing",
        () => ({ do: "missing_bottles", count: 3 }),
        "Three gaps are on their way. The valves over them will stay shut.",
      ),
      play(
        "Line blocked",
        () => ({ do: "blocked", for_s: 8 }),
        "The line is full for 8 s. The machine suspends, and resumes by itself.",
      ),
      play(
        "Capped",
        () => ({ do: "cap_bottle" }),
        "The bottle that last passed the first sensor has a cap. A needle will strike it.",
      ),
      play(
        "Taken away",
        () => ({ do: "remove_bottle" }),
        "The bottle that last passed the first sensor is gone. A second sensor would notice.",
      ),
    ),
    card(
      "First sensor",
      beam("Stuck cut", "cut", "For 2 s, the first sensor reports a bottle all the time."),
      beam("Stuck clear", "clear", "For 2 s, the first sensor sees no bottle."),
    ),
    card(
      "Drain tray",
      play(
        "Put in",
        () => ({ do: "tray", in_place: true }),
        "The tray is under the needles. You can prime, clean or weigh: see Filling.",
      ),
      play("Take out", () => ({ do: "tray", in_place: false }), "The tray is gone."),
    ),
    card("Valve", nozzle, VALVE_FAULTS.map(valve)),
    card("Belt speed", [0, 50, 100, 110].map(speed)),
    card(
      "Mechanism",
      axis,
      play(
        "Jam",
        () => ({ do: "jam", axis: axis.value, for_s: 2 }),
        `The axis is held for 2 s. If it was to move, the machine aborts. ${RECOVER}`,
      ),
    ),
    card(
      "Control",
      play(
        "Link down",
        () => ({ do: "link_down", for_s: 1 }),
        `The drives hear nothing for 1 s, and their watchdogs stop them. ${RECOVER}`,
      ),
      play(
        "Host stall",
        () => ({ do: "stall", for_s: 2 }),
        `The loop freezes for 2 s, so this page loses its data too. ${RECOVER}`,
      ),
      play(
        "Emergency stop",
        () => ({ do: "estop", for_s: 2 }),
        `The emergency stop is pressed for 2 s. ${RECOVER}`,
      ),
    ),
  );
  const truth = plantsTruth();
  return {
    name: "Bench",
    element: el("div", el("section.card.stage", drawing.element, story), controls, truth.element),
    draw: drawing.draw,
    update() {
      listAxes(machine.description?.axes);
      listNozzles(machine.description?.recipe.nozzles);
      for (const node of controls.querySelectorAll("button"))
        node.disabled = !machine.can("operator");
      truth.update();
    },
  };
}

function plantsTruth() {
  const cells = TRUTHS.map(([key]) => el("dd", { "data-value": key }, "–"));
  const list = el(
    "dl",
    TRUTHS.map(([, label], index) => el("div", el("dt", label), cells[index])),
  );
  let due = 0;
  return {
    element: card("What the plant saw", list),
    async update() {
      if (now() < due) return;
      due = Infinity;
      const plant = await request("/bench/plant").catch(() => ({}));
      due = now() + POLL;
      TRUTHS.forEach(([key, , decimals], index) =>
        setText(cells[index], fixed(plant[key], decimals)),
      );
    },
  };
}
