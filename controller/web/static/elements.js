// The only ways in which text reaches the page. None of them reads markup.

export const byId = (id) => document.getElementById(id);

/** A new element. Children that are strings become text. */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const badge = (text, tone) => element("span", { class: "badge", "data-tone": tone }, text);

export const download = (day, file, text) =>
  element("a", { href: `api/days/${day}/${file}`, download: "" }, text);

/** Set an element's text. Text that is the same is left alone, so that a selection lasts. */
export function show(id, text, tone = null) {
  const target = byId(id);
  if (target.textContent !== text) target.textContent = text;
  setAttribute(target, "data-tone", tone);
}

/** Show a warning in an element that is hidden while there is none. */
export function showNote(id, text) {
  byId(id).hidden = !text;
  show(id, text || "", "warning");
}

/** Set an element's children. Those that are the same are left alone, so that focus lasts. */
export function fill(target, children) {
  const before = target.children;
  const same = before.length === children.length;
  if (!same || children.some((child, index) => !child.isEqualNode(before[index]))) {
    target.replaceChildren(...children);
  }
}

/** Set an attribute, or with null remove it. */
export function setAttribute(target, name, value) {
  if (value === null) target.removeAttribute(name);
  else target.setAttribute(name, value);
}
