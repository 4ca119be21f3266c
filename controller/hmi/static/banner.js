// What shows above every view: the state, the user, and the worst alarm or the loss of data.

import { el, onChange, setText } from "./dom.js";
import { machine } from "./machine.js";
import { alarmTitle, capital, modeName, priority, worstFirst } from "./words.js";

const part = (id) => document.getElementById(id);

export function updateBanner() {
  const { live, latest, values, description } = machine;
  document.body.classList.toggle("stale", !live);
  setText(part("stale-reason"), live ? "" : capital(machine.staleReason));
  part("stale-reason").title = values.Link?.problem ?? "";
  setText(part("state"), live ? latest.state : "Unknown");
  const mode = modeName(latest?.mode);
  setText(part("context"), live ? `${mode} · ${latest.recipe}` : (description?.name ?? ""));
  const title = `${part("state").textContent} · ${description?.name ?? "fillctl"}`;
  if (document.title !== title) document.title = title;
  showUser(values.Link?.user, values.Link?.role);
  showAlarms(
    values["Alarms.Active"],
    values["Alarms.History"],
    values["Production.RecordsProblem"],
  );
}

const showUser = onChange((user, role) => {
  part("user").replaceChildren(
    el("span", user ?? "Log in"),
    el("small", role && (user ? role : `now ${role}`)),
  );
});

const showAlarms = onChange((active = [], history = [], recordsProblem = "") => {
  const [worst] = worstFirst(active);
  const unread = history.filter((alarm) => alarm.acknowledged_at === null).length;
  const counts = [
    active.length > 1 && `${active.length} active`,
    unread && `${unread} to acknowledge`,
  ];
  let [level, heading, text] = ["", "No active alarms", ""];
  if (worst) {
    const { mark } = priority(worst);
    [level, heading, text] = [priority(worst).level, `${mark} ${alarmTitle(worst)}`, worst.remedy];
  } else if (recordsProblem) {
    [level, heading, text] = ["low", "● Records are not being kept", recordsProblem];
  }
  part("alarm").dataset.level = level;
  part("alarm").replaceChildren(
    el("b", heading),
    el("span", text),
    el("small", counts.filter(Boolean).join(" · ")),
  );
});
