// The parts of the panel that show priorities, resources, risks and labels.

const isolated = (text) => html("bdi", {}, text);
const commaList = (texts) => texts.map((text, at) => [at > 0 && ", ", isolated(text)]);

const tableLine = (kind, ...cells) =>
  html(
    "tr",
    {},
    cells.map((cell) => html(kind, {}, cell)),
  );

function priorityTable() {
  const share = (items) =>
    items.length ? `${number(items.length)} (${rate(totalMbps(items))})` : "none";
  const line = (priority) => {
    const level = commodities.filter((commodity) => commodity.priority === priority);
    const [served, waits] = [true, false].map((is) => level.filter((c) => Boolean(c.route) === is));
    return tableLine("td", String(priority), share(served), share(waits));
  };
  const priorities = ranked(new Set(commodities.map(({ priority }) => priority)), Number);
  return html(
    "table",
    { class: "priorities" },
    tableLine("th", "", "Served", "Waiting"),
    priorities.map(line),
  );
}

const resourceFacts = (node) =>
  node.resources.map(({ name, use, used, has }) => [
    isolated(name),
    meter(use, `${number(used)} of ${number(has)}`),
  ]);

/** What one instance of a function takes beside cores, and its labels. */
function functionNote(name) {
  const described = functions.get(name);
  const amounts = described.resources.map(([resource, amount]) => `${amount} ${resource} each`);
  const texts = [...amounts, ...labelTexts(described)];
  const cell = html("td", { class: "hint", colspan: 3 }, commaList(texts));
  return texts.length > 0 && html("tr", { class: "note" }, cell);
}

function labelList({ labels = [] }) {
  const entry = ([key, value]) => [html("dt", {}, isolated(key)), html("dd", {}, isolated(value))];
  return (
    labels.length > 0 && [
      html("h3", {}, "Labels"),
      html("dl", { class: "facts labels" }, labels.map(entry)),
    ]
  );
}
