// The settings form, built from the service's own description of the settings.

import { element } from "./dom.js";

function field(name, schema) {
  const input = schema.enum
    ? element("select", { name }, ...schema.enum.map((value) => new Option(value)))
    : element("input", { name, inputMode: "decimal", autocomplete: "off" });
  return element("label", {}, name, input, element("small", {}, schema.description));
}

export class SettingsForm {
  #room = null;
  #shown = {};

  constructor(form, schemas) {
    this.form = form;
    this.schemas = schemas;
    form.querySelector(".fields").append(...Object.entries(schemas).map((entry) => field(...entry)));
  }

  // What is being edited is left alone.
  show(room, settings) {
    const edited = room === this.#room ? this.changes() : {};
    this.#room = room;
    for (const name of Object.keys(this.schemas)) {
      this.#shown[name] = String(settings[name] ?? "");
      const input = this.form.elements[name];
      if (!(name in edited) && input.value !== this.#shown[name]) input.value = this.#shown[name];
    }
  }

  forgetEdits() {
    this.#room = null;
  }

  // Numbers go as typed, so that the service reads a decimal comma; an emptied field is the default.
  changes() {
    const typed = Object.keys(this.schemas).map((name) => [name, this.form.elements[name].value.trim()]);
    const changed = typed.filter(([name, value]) => value !== this.#shown[name]);
    return Object.fromEntries(changed.map(([name, value]) => [name, value || (this.schemas[name].default ?? null)]));
  }
}
