// Commands to the machine, and what the operator is told when one fails.

import { button, choice, el, setText } from "./dom.js";
import { machine } from "./machine.js";
import { MODES, sentence } from "./words.js";

const NOTICE_TIME = 12e3; // ms
const PACKML = ["Clear", "Reset", "Start", "Hold", "Unhold", "Suspend", "Unsuspend", "ToComplete"];
const notice = document.getElementById("notice");
let noticeTimer;
notice.addEventListener("click", () => notify(""));

export function notify(text) {
  clearTimeout(noticeTimer);
  notice.hidden = !text;
  setText(notice, text);
  if (text) noticeTimer = setTimeout(notify, NOTICE_TIME, "");
}

/** Waits for `work`, and tells the operator if it fails. True if it did not. */
export async function attempt(label, work) {
  notify("");
  try {
    await work;
    return true;
  } catch (error) {
    const outcome = error.unanswered ? "is not confirmed" : "failed";
    const advice = label === "Stop" && !machine.live ? " Use the emergency stop." : "";
    notify(`${label} ${outcome}. ${sentence(error.message)}${advice}`);
    return false;
  }
}

export function command(label, name, ...values) {
  return attempt(label, machine.call(`Commands.${name}`, ...values));
}

/** A button that asks `question` before it calls `act`. */
export function confirmed(label, question, yes, act) {
  const ask = button(label, () => {
    show(true);
    no.focus();
  });
  const no = button("Cancel", () => {
    show(false);
    ask.focus();
  });
  const go = button(yes, () => {
    show(false);
    act();
  });
  const asked = [el("p", question), el("div.actions", go, no)];
  const element = el("div.confirm", ask, asked);
  function show(asking) {
    element.classList.toggle("asking", asking);
    ask.hidden = asking;
    for (const node of asked) node.hidden = !asking;
  }
  show(false);
  return {
    element,
    cancel: () => show(false),
    allow(allowed) {
      ask.disabled = go.disabled = no.disabled = !allowed;
      if (!allowed) show(false);
    },
  };
}

export function commandBar(parent) {
  const buttons = [...PACKML, "Abort"].map((name) => {
    const label = name.replace("To", "");
    return [name, button(label, () => command(label, name), { "data-command": name })];
  });
  // Stop acts on touch: a finger that slides off, or a second finger, makes no click.
  const sendStop = () => stop.disabled || command("Stop", "Stop");
  const stop = button("Stop", (event) => event.detail === 0 && sendStop(), {
    "data-command": "Stop",
    accesskey: "s",
  });
  stop.addEventListener("pointerdown", sendStop);
  parent.append(...buttons.map(([, node]) => node), stop);
  return () => {
    for (const [name, node] of buttons) node.disabled = !machine.allows(name);
    const mayOperate = !machine.values.Link?.role || machine.hasRole("operator");
    const worthTrying = !machine.needsLogin && mayOperate;
    stop.disabled = !(machine.live ? machine.allows("Stop") : worthTrying);
  };
}

export function modeChoice() {
  const modes = choice("Mode", MODES, (mode) => command("The change of mode", "SetMode", mode));
  return {
    element: modes.element,
    update: () => modes.show(machine.latest?.mode, machine.allows("SetMode")),
  };
}
