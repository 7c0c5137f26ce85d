// Lists of commodities, nodes, links and the like, in which each row selects its item.

const tag = (name, text = name) =>
  html("span", { class: `tag ${name}` }, name in ICONS && icon(name), text);
const stateTag = (part) => (part.down ? tag("down") : part.draining && tag("draining"));

const priorityTag = ({ priority }) =>
  html("span", { class: "tag priority", title: `Priority ${priority}` }, `P${priority}`);

/** The cores, or the resource that is fuller. */
function fullestText(node) {
  const fullest = node.use > node.coreUse && node.resources.find(({ use }) => use === node.use);
  return fullest
    ? resourceText(fullest)
    : `${number(node.coresUsed)} of ${count(node.cores, "core")}`;
}

function meter(share, text = percent(share)) {
  const bar = html("span", { style: `width: ${100 * Math.min(share, 1)}%` });
  return [text, html("span", { class: `meter ${useClass(share)}` }, bar)];
}

const linkEnds = (link) => [nameOf(link.source), link.oneWay ? " → " : " – ", nameOf(link.target)];

/** For each kind of item: what stands beside its name, and what stands under it. */
const ROW_PARTS = {
  commodity: (commodity) => [
    [
      commodity.priority > 0 && [priorityTag(commodity), " "],
      commodity.locked && [tag("locked"), " "],
      commodity.route ? rate(commodity.mbps) : tag("waiting"),
    ],
    [
      nameOf(commodity.source),
      commodity.returnMbps ? " ⇄ " : " → ",
      nameOf(commodity.destination),
      commodity.group && [", group ", html("bdi", {}, commodity.group)],
    ],
  ],
  node: (node) => [
    stateTag(node) || (node.cores > 0 && meter(node.use)),
    node.down
      ? `${count(node.links.length, "link")} cut off`
      : [count(node.instanceCount, "instance"), ", ", html("bdi", {}, fullestText(node))],
  ],
  link: (link) => [
    stateTag(link) || meter(link.use),
    [linkEnds(link), `, ${rate(link.bandwidthMbps)}`],
  ],
  risk: (risk) => [null, count(risk.links.length, "link")],
  cause: (cause) => [
    tag("waiting", rate(cause.mbps)),
    count(cause.commodities.length, "commodity", "commodities"),
  ],
};

const rejectionText = (rejection) =>
  [rejection?.reason, rejection?.message].filter(Boolean).join(": ");

/** What needs attention in an item that is draining, or that remains on one. */
function drainingNote(item) {
  if (item.draining) return drainingText(item);
  const parts = item.remainsOn ?? [];
  return parts.length > 0 && ["remains on ", parts.map((p, at) => [at > 0 && ", ", nameOf(p)])];
}

const itemOfRow = new WeakMap();

function row(item, note) {
  const [beside, under] =
    view.showsFailures && item.failure ? failureRowParts(item.failure) : ROW_PARTS[item.kind](item);
  const button = html(
    "button",
    {
      class: `row of-${item.kind}`,
      "aria-current": item === selection.item,
      click: () => selection.set(item),
    },
    html("span", { class: "name" }, nameOf(item)),
    html("span", {}, beside),
    html("span", { class: "about" }, under),
    note && html("span", { class: "why" }, note),
  );
  itemOfRow.set(button, item);
  return html("li", {}, button);
}

/** The first rows, and a button for more: 100,000 at once would stall the page. */
function rows(items, first, noteOf) {
  const shown = items.slice(0, first).map((item) => row(item, noteOf?.(item)));
  if (items.length <= first) return shown;
  const showMore = () => {
    const next = rows(items.slice(first), 500, noteOf);
    more.replaceWith(...next);
    next[0].firstChild.focus();
  };
  const label = `Show more (${number(items.length - first)} left)`;
  const more = html("li", {}, html("button", { class: "more", click: showMore }, label));
  return [...shown, more];
}
