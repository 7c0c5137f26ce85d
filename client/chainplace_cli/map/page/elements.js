// Building the page. Strings only ever become text nodes, so no id is read as markup.

const byId = (id) => document.getElementById(id);
const map = byId("map");

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(map.namespaceURI, tag), attributes, children);

function replaceContent(element, ...children) {
  element.replaceChildren();
  fill(element, {}, children);
}

const classes = (...names) => names.filter(Boolean).join(" ");

const ICONS = {
  down: "M-3.5-3.5 3.5 3.5M-3.5 3.5 3.5-3.5",
  waiting: "M-3.2-4.2h6.4L-3.2 4.2h6.4z",
  arrow: "M-4.5 0h9M.5-4l4 4-4 4",
};

const iconPath = (name) => svg("path", { class: `icon ${name}-icon`, d: ICONS[name] });
const icon = (name) =>
  svg("svg", { width: 12, height: 12, viewBox: "-6 -6 12 12", "aria-hidden": true }, iconPath(name));

/** An id, kept from reordering the text around it if it is written right to left. */
const nameOf = (item) => html("bdi", {}, item.id);
