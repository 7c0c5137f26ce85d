// Zoom and pan, by wheel, drag, pinch, buttons and keys.

const nodeSpacing = typicalSpacing(nodes);
const ROOMY_SPACING = 70; // Pixels between nodes, past which zooming in shows nothing more.

class Viewport {
  scale = 1; // Pixels to a unit of the layout.
  centre = { x: 0, y: 0 };
  width = 0;
  height = 0;
  #whole = boundsOf(nodes);
  #bulk = boundsOf(nodes.filter((node) => !outliers.has(node)));
  #fitted = null; // The box that fills the view, until the user moves it.
  #pointers = new Map();
  #dragged = 0;
  #frame = 0;

  constructor(draw) {
    this.draw = draw;
    this.#measure();
    this.#fit(this.#bulk);
    new ResizeObserver(() => this.#resize()).observe(byId("stage"));
    this.#followPointers();
    this.#followButtonsAndKeys();
  }

  toScreen({ x, y }) {
    return {
      x: (x - this.centre.x) * this.scale + this.width / 2,
      y: (y - this.centre.y) * this.scale + this.height / 2,
    };
  }

  /** Once round the globe, in pixels. A graph layout does not go round. */
  get globeWidth() {
    return content.countries ? 360 * this.scale : Infinity;
  }

  /** Bring these nodes into view, and keep those that are in it. */
  widenTo(shown) {
    this.#fit(boundsOf([...shown, ...nodes.filter((node) => this.#shows(node))]));
  }

  /** Bring these nodes into view, but stay put if they can be seen well enough. */
  reveal(shown) {
    this.#resize(); // A change of view may just have changed the legend's height.
    const box = boundsOf(shown);
    if (box.width * this.scale > this.globeWidth / 2) return this.#fit(this.#whole);
    const fitting = this.#scaleToFit(box, Math.min(130, this.width / 5, this.height / 5));
    const inView = shown.every((node) => this.#shows(node));
    const closest = Math.max(this.scale, ROOMY_SPACING / nodeSpacing);
    const scale = Math.min(fitting, closest);
    if (!inView || scale > 1.5 * this.scale) this.#show(box, scale);
  }

  redraw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.draw());
  }

  #shows(node) {
    const { x, y } = this.toScreen(node);
    return x > 20 && y > 20 && x < this.width - 20 && y < this.height - 20;
  }

  #fit(box) {
    this.#show(box, this.#fillingScale(box) ?? this.scale);
    this.#fitted = box;
  }

  get #wholeScale() {
    return this.#fillingScale(this.#whole) ?? 1;
  }

  /** Null for a single spot, which no scale makes fill the view. */
  #fillingScale(box) {
    const scale = this.#scaleToFit(box, Math.min(52, this.width / 8, this.height / 8));
    return scale > 0 && scale < Infinity ? scale : null;
  }

  #scaleToFit(box, margin) {
    return Math.min((this.width - 2 * margin) / box.width, (this.height - 2 * margin) / box.height);
  }

  #show(box, scale) {
    this.centre = { x: box.x + box.width / 2, y: box.y + box.height / 2 };
    this.scale = scale;
    this.#fitted = null;
    this.redraw();
  }

  #measure() {
    const { width, height } = map.getBoundingClientRect();
    [this.width, this.height] = [Math.max(width, 1), Math.max(height, 1)];
  }

  #resize() {
    const zoom = this.scale / this.#wholeScale;
    this.#measure();
    if (this.#fitted) return this.#fit(this.#fitted);
    this.scale = zoom * this.#wholeScale;
    this.redraw();
  }

  #pan(dx, dy) {
    this.centre = { x: this.centre.x - dx / this.scale, y: this.centre.y - dy / this.scale };
    this.#fitted = null;
    this.redraw();
  }

  /** What is under the pointer, or else in the middle, stays where it is. */
  #zoom(factor, pointer) {
    const { left, top } = map.getBoundingClientRect();
    const dx = pointer ? pointer.clientX - left - this.width / 2 : 0;
    const dy = pointer ? pointer.clientY - top - this.height / 2 : 0;
    this.#pan(-dx, -dy);
    this.scale = clamp(this.scale * factor, this.#wholeScale / 3, this.#wholeScale * 2000);
    this.#pan(dx, dy);
  }

  #followPointers() {
    const onWheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.#zoom(2 ** (-pixels / (event.ctrlKey ? 80 : 300)), event);
    };
    map.addEventListener("wheel", onWheel, { passive: false });
    map.addEventListener("dblclick", (event) => this.#zoom(2, event));
    map.addEventListener("pointerdown", (event) => {
      if (event.button === 0) this.#pointers.set(event.pointerId, event);
      this.#dragged = 0;
    });
    addEventListener("pointermove", (event) => this.#drag(event));
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, (event) => this.#pointers.delete(event.pointerId));
    }
    // The click that ends a drag selects nothing.
    map.addEventListener(
      "click",
      (event) => this.#dragged > 4 && event.stopImmediatePropagation(),
      true,
    );
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    const other = [...this.#pointers.values()].find((pointer) => pointer !== before);
    if (other) this.#zoom((apart(event, other) || 1) / (apart(before, other) || 1), other);
    else this.#pan(event.clientX - before.clientX, event.clientY - before.clientY);
    this.#dragged += apart(event, before);
    this.#pointers.set(event.pointerId, event);
  }

  #followButtonsAndKeys() {
    const actions = {
      "+": () => this.#zoom(1.6),
      "=": () => this.#zoom(1.6),
      "-": () => this.#zoom(1 / 1.6),
      0: () => this.#fit(this.#whole),
      Home: () => this.#fit(this.#bulk),
      ArrowLeft: () => this.#pan(80, 0),
      ArrowRight: () => this.#pan(-80, 0),
      ArrowUp: () => this.#pan(0, 80),
      ArrowDown: () => this.#pan(0, -80),
    };
    byId("zoom-in").addEventListener("click", actions["+"]);
    byId("zoom-out").addEventListener("click", actions["-"]);
    byId("zoom-fit").addEventListener("click", actions[0]);
    byId("zoom-bulk").addEventListener("click", actions.Home);
    byId("stage").addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !actions[event.key]) return;
      event.preventDefault();
      actions[event.key]();
    });
  }
}
