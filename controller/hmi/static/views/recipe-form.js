// A recipe's fields. They come from the daemon's schema, so they are the file's keys and units.

import { el, setText } from "../dom.js";
import { capital } from "../words.js";

const UNITS = /^(.*?)_(mm|s|ml|ml_s|g_ml)$/;
const HINT = "Touch a field to read what it means.";

export function recipeForm(schema, onEdit) {
  const help = el("p.help", HINT);
  const fields = [];

  function field(path, declared, required) {
    const rule = { ...declared.anyOf?.[0], ...declared }; // An optional key has its range inside.
    const [, words, suffix] = path.at(-1).match(UNITS) ?? [null, path.at(-1), ""];
    const unit = suffix.replace("_", "/");
    const label = capital(words.replaceAll("_", " "));
    const step = rule.type === "integer" ? 1 : "any";
    const input = el("input", {
      type: "number",
      step,
      name: path.join("."),
      placeholder: rule.default ?? "",
    });
    const least = rule.minimum ?? rule.exclusiveMinimum;
    Object.assign(input, { required, min: least ?? "", max: rule.maximum ?? "" });
    const range = `From ${least} to ${rule.maximum} ${unit}`.trim();
    input.addEventListener("focus", () => setText(help, `${label}: ${rule.description} ${range}.`));
    input.addEventListener("input", onEdit);
    fields.push({ path, input, label, range });
    return el("label", el("span", label, unit && el("small", ` ${unit}`)), input);
  }

  const [plain, groups] = [[], []];
  for (const [key, rule] of Object.entries(schema.properties)) {
    const table = schema.$defs?.[rule.anyOf?.[0].$ref?.split("/").pop()];
    if (table) {
      const inner = Object.entries(table.properties).map(([name, each]) =>
        field([key, name], each, false),
      );
      groups.push(
        el(
          "details",
          el("summary", capital(key)),
          el("p", rule.description),
          el("div.fields", inner),
        ),
      );
    } else if (key !== "version") {
      plain.push(field([key], rule, schema.required.includes(key)));
    }
  }

  return {
    element: el("div", el("div.fields", plain), groups),
    help,
    show(values) {
      for (const { path, input } of fields) {
        input.value = path.reduce((table, key) => table?.[key], values) ?? "";
      }
    },
    allow(editable) {
      for (const { input } of fields) input.readOnly = !editable;
    },
    /** An empty field is left out, and takes its default. */
    values() {
      const values = {};
      for (const { path, input } of fields.filter((each) => each.input.value !== "")) {
        const table = path.length > 1 ? (values[path[0]] ??= {}) : values;
        table[path.at(-1)] = input.valueAsNumber;
      }
      return values;
    },
    mistakes() {
      return fields
        .filter(({ input }) => !input.validity.valid)
        .map(
          ({ label, input, range }) =>
            `${label} needs a ${input.step === "1" ? "whole " : ""}number. ${range}`,
        );
    },
  };
}
