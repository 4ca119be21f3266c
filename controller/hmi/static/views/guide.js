// What priming, cleaning and the guided weighing share: the way to the drain tray.

import { command } from "../commands.js";
import { button, el, setText } from "../dom.js";
import { machine } from "../machine.js";
import { modeName } from "../words.js";

/** The next thing to do, and a button for when that is to choose `mode`. */
export function guideLine(mode) {
  const hint = el("p.next", { role: "status" });
  const choose = button(`Choose ${modeName(mode)}`, () =>
    command("The change of mode", "SetMode", mode),
  );
  return {
    element: el("div.guide", hint, choose),
    show(text) {
      setText(hint, text);
      choose.hidden = machine.latest?.mode === mode || !machine.allows("SetMode");
    },
  };
}

/** Why this user can do nothing here, or "". */
export function barred() {
  if (!machine.live) return "This needs live data.";
  return machine.hasRole("operator") ? "" : "Log in as an operator to do this.";
}

/** The next step towards Idle in `mode` over the tray, or "" if there is none left. */
export function preparation(mode) {
  const { state, mode: present, tray_in_place } = machine.latest;
  if (state === "Aborted") return "Remove the cause of the alarm, then press Clear.";
  if (/ing$/.test(state)) return `Wait: the machine is ${state.toLowerCase()}.`;
  if (present !== mode) {
    return machine.allows("SetMode") ? `Choose the mode ${modeName(mode)}.` : "Press Stop.";
  }
  if (!tray_in_place) return "Put the drain tray under the needles.";
  return machine.allows("Reset") ? "Press Reset." : "";
}
