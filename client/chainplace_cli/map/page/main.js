// Puts the parts together.

function startMap() {
  showLegend();
  const drawing = new NetworkDrawing();
  const viewport = new Viewport((view) => drawing.draw(view));
  drawing.draw(viewport);
  selection.listeners.push((item) => {
    drawing.highlight(item);
    // What was picked on the map is in view already, and must not slip from under the pointer.
    if (item && !(item.symbol?.matches(":hover") && document.activeElement === map))
      viewport.reveal([item, ...matesOf(item)].flatMap(nodesOf));
    drawing.draw(viewport);
  });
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

/** The address names the selection, as in map.html#commodity=c7, so that it can be passed on. */
function followAddress() {
  const selectNamed = () => {
    const named = new URLSearchParams(location.hash.slice(1));
    selection.set(
      [commodities, nodes, links].flat().find((item) => named.get(item.kind) === item.id) ?? null,
    );
  };
  selectNamed();
  addEventListener("hashchange", selectNamed);
  selection.listeners.push((item) => {
    history.replaceState(null, "", `#${new URLSearchParams(item ? { [item.kind]: item.id } : {})}`);
  });
}

showFigures();
const searchList = new SearchList();
selection.listeners.push(showDetails, (item) => searchList.highlight(item));
if (nodes.length) startMap();
byId("empty").hidden = nodes.length > 0;
byId("zoom").hidden = byId("legend").hidden = !nodes.length;
followShortcuts();
followAddress();
