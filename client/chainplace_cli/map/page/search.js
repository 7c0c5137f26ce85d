// The searchable list. What needs attention comes first.

const stateWords = (part) =>
  part.down ? "down" : classes(part.draining && "draining", part.remaining.length && "remaining");

const CATALOGUES = [
  {
    title: "Commodities",
    hint: "Id, end, function, group or label",
    items: [
      ...causes.flatMap((cause) => cause.commodities),
      ...ranked(
        commodities.filter((c) => c.route),
        (c) => (c.remainsOn.length > 0) + c.priority / 8,
      ),
    ],
    words: (c) => [
      c.source.id,
      c.destination.id,
      ...c.functions,
      c.route ? "" : `waiting ${c.rejection?.reason ?? ""}`,
      c.locked ? "locked" : "",
      c.remainsOn.length ? "remaining draining" : "",
      hasPriorities ? `priority=${c.priority}` : "",
      c.returnMbps ? "replies" : "",
      c.group ? `diverse group=${c.group}` : "",
      ...c.avoids.map((part) => `avoids=${part.id}`),
    ],
  },
  {
    title: "Nodes",
    hint: "Id, zone, function or label",
    items: ranked(nodes, severity),
    words: (node) => [
      node.zone,
      ...node.instances.map((instance) => instance.function),
      ...node.instances.flatMap((instance) => labelTexts(functions.get(instance.function))),
      ...node.resources.filter(({ has }) => has).map(({ name }) => name),
      stateWords(node),
    ],
  },
  {
    title: "Links",
    hint: "Id, end, risk or label",
    items: ranked(links, severity),
    words: (link) => [
      link.source.id,
      link.target.id,
      stateWords(link),
      ...link.risks.map((risk) => `risk=${risk}`),
    ],
  },
];

const failureCatalogue = (title, items) => ({
  title,
  hint: "Id, end, cause or label",
  items,
  words: (part) => [
    part.kind,
    ...nodesOf(part).map((node) => node.id),
    ...part.failure.groups.map(({ cause }) => cause),
    harmText(part.failure),
  ],
});

const FAILURE_CATALOGUES = [
  failureCatalogue(
    "Worst first",
    failures.map(({ part }) => part),
  ),
  ...Object.entries({ Nodes: "node", Links: "link", Risks: "risk" })
    .map(([title, kind]) => failureCatalogue(title, failingParts(kind)))
    .filter(({ items }) => items.length),
];

/** Without case or accents, so that "zurich" finds "Zürich". */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function matching(catalogue, typed) {
  const { items, words } = catalogue;
  const query = folded(typed).trim();
  if (!query) return items;
  const terms = query.replace(/\bpriority\s+(?=\d\b)/, "priority=").split(/\s+/);
  const textOf = (item) => folded([item.id, ...words(item), ...labelTexts(item)].join("\n"));
  const texts = (catalogue.texts ??= new Map(items.map((item) => [item, textOf(item)])));
  const found = items.filter((item) => terms.every((term) => texts.get(item).includes(term)));
  return ranked(found, (item) => (item.id === typed) + texts.get(item).startsWith(`${query}\n`));
}

class SearchList {
  #box = byId("search");
  #list = byId("list");
  #catalogues;
  #catalogue;

  constructor() {
    this.#box.addEventListener("input", () => this.#show());
    this.#box.addEventListener("keydown", (event) => {
      if (event.key === "Enter" || event.key === "ArrowDown")
        this.#pick(this.#list.firstChild, event);
    });
    this.#list.addEventListener("keydown", (event) => {
      const current = event.target.closest("li");
      if (event.key === "ArrowDown") this.#pick(current?.nextSibling, event);
      if (event.key === "ArrowUp") this.#pick(current?.previousSibling, event);
    });
    this.#list.addEventListener("focusin", (event) => this.#stopTabAt(event.target));
  }

  /** Give each catalogue a tab, and open the first. */
  offer(catalogues) {
    if (catalogues === this.#catalogues) return;
    this.#catalogues = catalogues;
    const tab = (catalogue) =>
      html("button", { click: () => this.#open(catalogue) }, catalogue.title);
    replaceContent(byId("tabs"), catalogues.map(tab));
    this.#open(catalogues[0]);
  }

  highlight(item) {
    for (const button of this.#list.querySelectorAll(".row")) {
      button.setAttribute("aria-current", itemOfRow.get(button) === item);
    }
  }

  #open(catalogue) {
    this.#catalogue = catalogue;
    [...byId("tabs").children].forEach((tab, index) =>
      tab.setAttribute("aria-pressed", this.#catalogues[index] === catalogue),
    );
    this.#box.placeholder = catalogue.hint;
    this.#box.value = "";
    this.#show();
  }

  #show() {
    const all = this.#catalogue.items.length;
    const found = matching(this.#catalogue, this.#box.value);
    byId("matches").textContent =
      found.length < all
        ? `${number(found.length)} of ${number(all)} match`
        : `${number(all)} in all`;
    replaceContent(
      this.#list,
      rows(found, 250, (item) => item.rejection?.reason ?? drainingNote(item)),
    );
    this.#list.scrollTop = 0;
    this.#stopTabAt(this.#list.querySelector("button"));
  }

  #pick(entry, event) {
    event.preventDefault();
    entry?.firstChild.focus();
    entry?.firstChild.click();
  }

  /** Tab passes the list in one step; the arrow keys move within it. */
  #stopTabAt(stop) {
    for (const button of this.#list.querySelectorAll("button"))
      button.tabIndex = button === stop ? 0 : -1;
  }
}
