// Weights that the operator types in: one check weight, or those of the guided weighing.

import { attempt, notify } from "../commands.js";
import { button, el, form, onChange, setText } from "../dom.js";
import { machine } from "../machine.js";
import { PRIME, brief } from "../words.js";
import { barred, guideLine, preparation } from "./guide.js";

const [FULL, SHORT] = [100, 25]; // % of a dose. Two sizes tell a valve's delay from its flow.
const NO_QUANTITY = "The recipe gives no quantity. Add its Fill under Recipes.";
const CUPS = "Put an empty cup under each nozzle that is on";

const hindrance = () => barred() || (machine.description.recipe.fill ? "" : NO_QUANTITY);

/** A field for grams. A number field would drop a decimal comma, and make 251,4 into 2514. */
function weightForm(before, nozzle, onAccepted = () => {}) {
  const grams = el("input", {
    name: "grams",
    inputmode: "decimal",
    pattern: "\\s*(\\d+([.,]\\d*)?|[.,]\\d+)\\s*",
    title: "The net weight in grams, such as 251.4",
    required: "",
    autocomplete: "off",
  });
  return form("Send", [...before, el("label", "Net weight, g", grams)], async () => {
    const [number, text] = [nozzle(), grams.value.trim()];
    if (/^[1-9]\d{0,2},\d{3}$/.test(text)) {
      const either = `${text.replace(",", "")} or ${text.replace(",", ".")}`;
      return notify(`${text} can be read in two ways. Write ${either}.`);
    }
    const net = Number(text.replace(",", "."));
    if (await attempt("The weight", machine.call("Dosing.Weigh", number, net))) {
      grams.value = "";
      onAccepted(number, net);
    }
  });
}

/** A list of nozzles. It keeps the operator's choice for as long as that is listed. */
function nozzleList() {
  const select = el("select", { name: "nozzle" });
  const fill = onChange((listed) => {
    const [numbers, chosen] = [JSON.parse(listed), select.value];
    select.replaceChildren(...numbers.map((number) => el("option", number)));
    if (chosen && numbers.includes(Number(chosen))) select.value = chosen;
  });
  return {
    element: el("label.which", "Nozzle", select),
    chosen: () => Number(select.value),
    /** Lists the nozzles that pass `test`, and returns how many they are. */
    show(test) {
      const nozzles = machine.latest?.nozzles ?? [];
      const numbers = [...nozzles.keys()].filter((number) => test(nozzles[number]));
      fill(JSON.stringify(numbers));
      return numbers.length;
    },
  };
}

export function checkWeight() {
  const [hint, done, nozzles] = [el("p.next"), el("p", { role: "status" }), nozzleList()];
  const entry = weightForm([nozzles.element], nozzles.chosen, (number, net) =>
    setText(done, `✓ ${net} g was accepted for nozzle ${number}.`),
  );
  entry.element.addEventListener("input", () => setText(done, ""));
  const help = el(
    "p.help",
    "The weight corrects the nozzle. Unless the machine is cycling, it also goes into that " +
      "bottle's record, and one that is out of tolerance makes the bottle a reject.",
  );
  return {
    element: el("div.task", hint, entry.element, done, help),
    update() {
      nozzles.show(() => true);
      const steps = "Hold the machine, and weigh the bottle that a nozzle filled last.";
      setText(hint, hindrance() || steps);
      entry.allow(!hindrance());
    },
  };
}

export function guidedWeighing() {
  let [given, weighed] = [null, null]; // this page's last test dose, and last weighed one, in %
  const [line, nozzles, expected] = [guideLine(PRIME), nozzleList(), el("p.help")];
  const entry = weightForm([nozzles.element], nozzles.chosen, () => (weighed = given ?? FULL));
  const doses = [
    ["Full dose", FULL],
    ["Quarter dose", SHORT],
  ].map(([label, percent]) =>
    button(label, async () => {
      if (await attempt("The test dose", machine.call("Dosing.TestDose", percent))) given = percent;
    }),
  );

  function nextStep(waiting) {
    if (machine.latest.valves && machine.latest.mode === PRIME) return "Wait: the valves are open.";
    if (waiting) return `Weigh the cup of nozzle ${nozzles.chosen()}. Cups left: ${waiting}.`;
    const before = preparation(PRIME) || (machine.latest.state === "Idle" ? "" : "Press Stop.");
    if (before) return before;
    if (weighed === SHORT)
      return "Done. Take the tray away, and choose Production in the Overview.";
    return weighed === FULL
      ? `The flows are trimmed. ${CUPS} again, and give a quarter dose to find the delays.`
      : `${CUPS}, and give a full dose.`;
  }

  return {
    element: el("div.task", line.element, entry.element, el("div.choice", doses), expected),
    update() {
      if (machine.live && machine.latest.mode !== PRIME) given = weighed = null;
      const waiting = nozzles.show((nozzle) => nozzle.awaits_weight);
      const ready = !hindrance() && !machine.latest.valves;
      line.show(hindrance() || nextStep(waiting));
      entry.element.hidden = !waiting;
      entry.allow(ready);
      for (const node of doses) node.disabled = !(ready && machine.allows("TestDose"));
      const { fill, density } = machine.description?.recipe ?? {};
      const grams = fill * density * 1e3;
      const [full, quarter] = [grams, grams / 4].map(brief);
      const weights = `A full dose weighs about ${full} g, and a quarter ${quarter} g.`;
      setText(expected, grams ? weights : "");
    },
  };
}
