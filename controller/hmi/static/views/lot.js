import { attempt, confirmed } from "../commands.js";
import { el, form, setText } from "../dom.js";
import { machine } from "../machine.js";

export function lotCard() {
  const name = el("input", { name: "lot", maxlength: 100, required: "", autocomplete: "off" });
  const count = el("input", {
    name: "count",
    inputmode: "numeric",
    pattern: "\\s*\\d{0,9}\\s*",
    title: "A whole number of bottles, or nothing for no limit",
    placeholder: "no limit",
    autocomplete: "off",
  });
  const fields = [el("label", "New lot's name", name), el("label", "Good bottles", count)];
  const starter = form("Start lot", fields, async () => {
    const call = machine.call("Lot.Start", name.value, Number(count.value));
    if (await attempt("The start of the lot", call)) name.value = "";
  });
  const end = confirmed("End lot", "End this lot? The machine does not stop.", "End it", () =>
    attempt("The end of the lot", machine.call("Lot.End")),
  );
  const [title, done, bar] = [el("h3"), el("span", { "data-value": "lot" }), el("i.bar")];
  const gauge = el("span.gauge", bar);
  const progress = el("div.heading", el("div.words", title, done, gauge), end.element);
  return {
    element: el("section.card.lot", { "aria-label": "Lot" }, starter.element, progress),
    leave: end.cancel,
    update() {
      const lot = machine.latest?.lot;
      [starter.element.hidden, progress.hidden] = [Boolean(lot), !lot];
      starter.allow(machine.can("operator"));
      end.allow(machine.can("operator") && Boolean(lot));
      if (!lot) return;
      const good = machine.live ? lot.good : "–";
      setText(title, `Lot ${lot.name}`);
      setText(done, lot.count ? `${good} of ${lot.count} good bottles` : `${good} good bottles`);
      gauge.hidden = !lot.count;
      bar.style.width = `${Math.min(100, (100 * lot.good) / lot.count) || 0}%`;
    },
  };
}
