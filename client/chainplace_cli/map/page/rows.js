// Lists of commodities, nodes and links, in which each row selects its item.

const downTag = () => html("span", { class: "tag down" }, "down");

function meter(share, text = percent(share)) {
  const bar = html("span", { style: `width: ${100 * Math.min(share, 1)}%` });
  return [text, html("span", { class: `meter ${useClass(share)}` }, bar)];
}

/** For each kind of item: what stands beside its name, and what stands under it. */
const ROW_PARTS = {
  commodity: (commodity) => [
    commodity.route ? rate(commodity.mbps) : html("span", { class: "tag waiting" }, "waiting"),
    [nameOf(commodity.source), " → ", nameOf(commodity.destination)],
  ],
  node: (node) => [
    node.down ? downTag() : node.cores > 0 && meter(node.use),
    `${count(node.instanceCount, "instance")}, ${number(node.coresUsed)} of ${count(node.cores, "core")}`,
  ],
  link: (link) => [
    link.down ? downTag() : meter(link.use),
    [
      nameOf(link.source),
      link.oneWay ? " → " : " – ",
      nameOf(link.target),
      `, ${rate(link.bandwidthMbps)}`,
    ],
  ],
};

const itemOfRow = new WeakMap();

function row(item, note) {
  const [beside, under] = ROW_PARTS[item.kind](item);
  const button = html(
    "button",
    { class: "row", "aria-current": item === selection.item, click: () => selection.set(item) },
    html("span", { class: "name" }, nameOf(item)),
    html("span", {}, beside),
    html("span", { class: "about" }, under),
    note && html("span", { class: "why" }, note),
  );
  itemOfRow.set(button, item);
  return html("li", {}, button);
}

/** The first rows, and a button for more: 100,000 at once would stall the page. */
function rows(items, first, noteOf = () => null) {
  const shown = items.slice(0, first).map((item) => row(item, noteOf(item)));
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
