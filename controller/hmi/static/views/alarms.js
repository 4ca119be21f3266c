import { attempt } from "../commands.js";
import { button, el, onChange, refill } from "../dom.js";
import { machine } from "../machine.js";
import { alarmTitle, moment, priority, sentence, worstFirst } from "../words.js";
import { takeOff } from "./take-off.js";

export default function alarms() {
  const [active, history, traces] = ["active", "history", "traces"].map((list) =>
    el("ul", { "data-list": list }),
  );
  const all = button("Acknowledge all", () => acknowledge(0));
  let capturing = false;
  const capture = button("Capture a trace", async () => {
    capturing = true;
    await attempt("The capture", machine.call("Traces.Capture"));
    capturing = false;
  });
  const section = (title, action, list) =>
    el("section.card", el("div.heading", el("h2", title), action), list);

  const show = onChange((raised = [], rows = [], files = []) => {
    const kept = new Set(files.map((file) => file.name));
    const open = (alarm) =>
      rows.find(
        (row) => row.cleared_at === null && row.name === alarm.name && row.axis === alarm.axis,
      );
    const current = worstFirst(raised).map((alarm) => ({ ...open(alarm), ...alarm }));
    const past = rows.filter((row) => !current.some((alarm) => alarm.id === row.id));
    fill(
      active,
      current.map((alarm) => alarmRow(alarm, true, kept)),
      "No active alarms.",
    );
    fill(
      history,
      past.map((alarm) => alarmRow(alarm, false, kept)),
      "No earlier alarms.",
    );
    fill(traces, files.map(traceRow), "No traces. Each fault saves one.");
  });
  const bottles = takeOff();
  const element = el(
    "div",
    bottles.element,
    section("Active", all, active),
    section("History", null, history),
    section("Traces", capture, traces),
  );
  return {
    name: "Alarms",
    element,
    update() {
      const { values } = machine;
      bottles.update();
      const allowed = machine.can("operator");
      show(values["Alarms.Active"], values["Alarms.History"], values["Traces.List"]);
      for (const node of element.querySelectorAll("li button")) node.disabled = !allowed;
      all.disabled = !allowed || !element.querySelector("li button");
      capture.disabled = !allowed || capturing;
    },
  };
}

function acknowledge(id) {
  attempt("The acknowledgement", machine.call("Alarms.Acknowledge", id));
}

function fill(list, rows, otherwise) {
  refill(list, rows.length ? rows : [el("li.empty", otherwise)]);
}

function alarmRow(alarm, isActive, traces) {
  const { level, mark, word } = priority(alarm);
  const unread = alarm.acknowledged_at === null;
  const times = [
    moment(alarm.raised_at),
    alarm.cleared_at && `cleared ${moment(alarm.cleared_at).slice(-8)}`,
    alarm.acknowledged_at && `acknowledged by ${alarm.who}`,
  ];
  return el(
    "li.alarm",
    el(
      "div.priority",
      { "data-level": isActive ? level : "" },
      el("b", mark),
      word,
      el("small", alarm.number),
    ),
    el(
      "div.words",
      el("h3", alarmTitle(alarm)),
      el("p", alarm.cause, " ", alarm.detail && el("span.detail", sentence(alarm.detail))),
      alarm.remedy && el("p", el("b", "Remedy: "), alarm.remedy),
      el("small", times.filter(Boolean).join(" · ")),
    ),
    el(
      "div.actions",
      traces.has(alarm.trace) && download(alarm.trace, "Trace"),
      unread && button("Acknowledge", () => acknowledge(alarm.id), { "data-key": alarm.id }),
    ),
  );
}

function traceRow({ name, reason, saved_at, size }) {
  const facts = `${moment(saved_at)} · ${Math.ceil(size / 1e3)} kB · ${name}`;
  const words = el("div.words", el("h3", alarmTitle({ name: reason })), el("small", facts));
  return el("li", words, el("div.actions", download(name, "Download")));
}

function download(name, label) {
  const href = `/traces/${encodeURIComponent(name)}`;
  return el("a.button", { href, download: name, "data-key": name }, label);
}
