// Puts the parts together.

function startMap() {
  const drawing = new NetworkDrawing((shown) => viewport.widenTo(shown));
  const viewport = new Viewport(() => drawing.draw(viewport));
  view.listeners.push(() => {
    showLegend();
    drawing.build();
  });
  selection.listeners.push((item) => {
    drawing.highlight(item);
    // What was picked on the map is in view already, and must not slip from under the pointer.
    if (item && !(item.symbol?.matches(":hover") && document.activeElement === map))
      viewport.reveal(surroundingsOf(item));
    drawing.draw(viewport);
  });
}

/** An outlier alone would be a dot in an empty sea, so it comes with its neighbours. */
const surroundingsOf = (item) =>
  [item, ...matesOf(item), ...(outliers.has(item) ? item.links : [])].flatMap(nodesOf);

function followViewButtons() {
  const [load, failing, notice] = ["view-load", "view-failures", "not-analysed"].map(byId);
  const explain = (shown) => {
    notice.hidden = !shown;
    failing.setAttribute("aria-expanded", shown);
  };
  load.addEventListener("click", () => view.set(false));
  failing.addEventListener("click", () => (isAnalysed ? view.set(true) : explain(notice.hidden)));
  view.listeners.push(() => {
    load.setAttribute("aria-pressed", !view.showsFailures);
    if (isAnalysed) failing.setAttribute("aria-pressed", view.showsFailures);
  });
  if (!isAnalysed) selection.listeners.push(() => explain(false));
}

function followShortcuts() {
  addEventListener("keydown", (event) => {
    if (event.key === "Escape") selection.set(null);
    if (event.key === "/" && event.target !== byId("search")) {
      event.preventDefault();
      byId("search").focus();
      byId("search").select();
    }
  });
}

/** The address names the view and the selection, as in map.html#commodity=c7, to be passed on. */
function followAddress() {
  const firstView = content.opensOnFailures ? "failures" : "load";
  const showNamed = () => {
    const named = new URLSearchParams(location.hash.slice(1));
    const items = [commodities, nodes, links, risks, causes].flat();
    view.set(
      isAnalysed && (named.get("view") ?? firstView) === "failures",
      items.find((item) => named.get(item.kind) === item.id) ?? null,
    );
  };
  showNamed();
  addEventListener("hashchange", showNamed);
  selection.listeners.push((item) => {
    const shown = view.showsFailures ? "failures" : "load";
    const named = { ...(shown !== firstView && { view: shown }) };
    if (item) named[item.kind] = item.id;
    history.replaceState(null, "", `#${new URLSearchParams(named)}`);
  });
}

showOrigin();
showFigures();
const searchList = new SearchList();
view.listeners.push(() => searchList.offer(view.showsFailures ? FAILURE_CATALOGUES : CATALOGUES));
selection.listeners.push(showDetails, (item) => searchList.highlight(item));
byId("empty").hidden = nodes.length > 0;
byId("zoom").hidden = byId("views").hidden = byId("legend").hidden = !nodes.length;
byId("zoom-bulk").hidden = !outliers.size;
if (nodes.length) startMap();
followViewButtons();
followShortcuts();
followAddress();
