// Text from users and from the service only ever becomes text nodes.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child != null && child !== false));
  return made;
}

export const badge = ({ tone, text }) => element("span", { className: `badge ${tone}` }, text);
export const notice = ({ tone, text }) => element("li", { className: `notice ${tone}` }, text);
export const term = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));

export function button(text, ariaLabel, onclick, className = "small") {
  return element("button", { type: "button", className, ariaLabel, onclick }, text);
}

// Rebuilding what has not changed would lose the focus and the selection.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const madeFrom = new WeakMap();

// Keeps each child whose value, as JSON, is unchanged.
export function setChildren(target, values, make) {
  values.forEach((value, index) => {
    const key = JSON.stringify(value);
    const old = target.children[index];
    if (old && madeFrom.get(old) === key) return;
    const made = make(value, index);
    const hadFocus = old?.contains(document.activeElement);
    madeFrom.set(made, key);
    if (old) old.replaceWith(made);
    else target.append(made);
    if (hadFocus) (made.querySelector("a, button") ?? made).focus({ preventScroll: true });
  });
  while (target.children.length > values.length) target.lastElementChild.remove();
}

export const setItems = (list, lines) => setChildren(list, lines, (line) => element("li", {}, line));
export const setOptions = (select, labels) => setChildren(select, labels, (label, index) => new Option(label, index));

// The first row and the first column are headings.
export function setTable(table, [head, ...rows]) {
  const heading = (scope, text) => element("th", { scope }, text);
  const line = ([name, ...cells]) => element("tr", {}, heading("row", name), ...cells.map((cell) => element("td", {}, cell)));
  const top = (cells) => element("tr", {}, ...cells.map((cell) => heading("col", cell)));
  setChildren(table.createTHead(), [head], top);
  setChildren(table.tBodies[0] ?? table.createTBody(), rows, line);
}

export function tell(output, text, hasFailed = false) {
  Object.assign(output, { className: hasFailed ? "failed" : "", textContent: text });
}

const working = new WeakSet();

// Runs `action`, one at a time for an output, and shows there what it returns or why it failed.
export async function attempt(output, busy, action) {
  if (working.has(output)) return;
  working.add(output);
  tell(output, busy);
  try {
    tell(output, (await action()) ?? "");
  } catch (error) {
    tell(output, error.message, true);
    output.scrollIntoView({ block: "nearest" });
  } finally {
    working.delete(output);
  }
}

export function onSubmit(form, busy, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form.querySelector("output"), busy, () => action(event));
  });
}

// Resolves to whether the user agreed. Cancel has the focus, so a second Enter agrees to nothing.
export function confirmed(title, text, verb) {
  const dialog = $("confirm");
  setText($("confirm-title"), title);
  setText($("confirm-text"), text);
  setText($("confirm-yes"), verb);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
