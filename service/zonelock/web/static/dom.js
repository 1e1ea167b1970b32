// Text from users and from the service only ever becomes text nodes.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rebuilding what has not changed would lose the focus and the selection.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function setChildren(target, values, make) {
  const key = JSON.stringify(values);
  if (target.dataset.key === key) return;
  target.dataset.key = key;
  target.replaceChildren(...values.map(make));
}

export const setItems = (list, lines) => setChildren(list, lines, (line) => element("li", {}, line));

// Runs `action` on submit, and shows what it returns, or why it failed.
export function onSubmit(form, busy, action) {
  const output = form.querySelector("output");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    Object.assign(output, { className: "", textContent: busy });
    try {
      output.textContent = (await action(event)) ?? "";
    } catch (error) {
      Object.assign(output, { className: "failed", textContent: error.message });
    } finally {
      form.ariaBusy = null;
    }
  });
}
