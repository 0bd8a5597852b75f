// The canvas: when it is drawn, and what the mouse, fingers and keys do on it.

const ZOOM_STEP = 1.5;
const PAN_STEP = 80;
/** A press that moves by fewer pixels is a click. */
const CLICK_SLACK = 4;

class MapCanvas {
  camera = new Camera();
  /** Where each finger, or the mouse, is held down. */
  pointers = new Map();
  dragged = 0;
  isDrawPending = false;
  frame = null;

  constructor(canvas) {
    this.canvas = canvas;
    new ResizeObserver(() => this.redraw()).observe(canvas);

    canvas.addEventListener('pointerdown', (event) => this.press(event));
    canvas.addEventListener('pointermove', (event) => this.move(event));
    canvas.addEventListener('pointerup', (event) => this.release(event));
    canvas.addEventListener('pointercancel', (event) => this.pointers.delete(event.pointerId));
    canvas.addEventListener('pointerleave', () => showTooltip(null));
    canvas.addEventListener('dblclick', (event) => this.zoom(2, pointOf(event)));
    canvas.addEventListener('wheel', (event) => this.turnWheel(event), { passive: false });
    canvas.addEventListener('keydown', (event) => this.pressArrow(event));
  }

  /** Draws once before the next screen refresh, however often it is called. */
  redraw() {
    if (this.isDrawPending) return;
    this.isDrawPending = true;

    requestAnimationFrame(() => {
      this.isDrawPending = false;
      this.draw();
    });
  }

  draw() {
    const { canvas, camera } = this;
    const { graph, chosen, palette } = state;

    camera.width = canvas.clientWidth;
    camera.height = canvas.clientHeight;
    if (camera.showsAll) camera.fit([...state.layout.places.values()]);

    const context = clearCanvas(canvas, camera.width, camera.height);
    const isFirst = !this.frame?.nodes.length && graph.nodes.length > 0 && camera.showsAll;
    this.frame = new Frame(graph, camera, spotlight());

    paintFrame(context, this.frame, palette, chosen);
    new Labeller(context, this.frame, palette).paintAll(chosen);
    if (isFirst) performance.mark('first picture');
  }

  zoom(factor, around) {
    this.camera.zoom(factor, around);
    this.redraw();
  }

  showAll() {
    this.camera.showsAll = true;
    this.redraw();
  }

  press(event) {
    if (event.button !== 0) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, pointOf(event));
    this.dragged = this.pointers.size > 1 ? Infinity : 0;
  }

  move(event) {
    const point = pointOf(event);
    const before = this.pointers.get(event.pointerId);
    if (!before) return this.hover(point);

    this.dragged += distanceBetween(point, before);
    this.pointers.set(event.pointerId, point);
    if (this.dragged < CLICK_SLACK) return;
    showTooltip(null);

    // A second finger holds its place, so moving this one zooms around it.
    const anchor = [...this.pointers.values()].find((other) => other !== point);
    if (anchor) {
      this.camera.zoom(
        distanceBetween(point, anchor) / (distanceBetween(before, anchor) || 1),
        anchor,
      );
    } else {
      this.camera.pan(point.x - before.x, point.y - before.y);
    }
    this.redraw();
  }

  release(event) {
    if (this.pointers.delete(event.pointerId) && this.dragged < CLICK_SLACK) {
      choose(this.frame?.thingAt(pointOf(event)));
    }
  }

  hover(point) {
    const thing = this.frame?.thingAt(point);
    this.canvas.style.cursor = thing ? 'pointer' : '';
    showTooltip(thing, point);
  }

  turnWheel(event) {
    event.preventDefault();
    const pixels =
      event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * 30;
    this.zoom(2 ** (-pixels / (event.ctrlKey ? 80 : 300)), pointOf(event));
    showTooltip(null);
  }

  pressArrow(event) {
    const steps = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
    const step = steps[event.key];
    if (!step || event.altKey) return;

    event.preventDefault();
    this.camera.pan(step[0] * PAN_STEP, step[1] * PAN_STEP);
    this.redraw();
  }
}

function pointOf(event) {
  return { x: event.offsetX, y: event.offsetY };
}

/** Gives the canvas as many pixels as the screen has there, and returns its context. */
function clearCanvas(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);

  const context = canvas.getContext('2d');
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** The nodes and edges of the chosen path, edge or area. Null if all of the map is lit. */
function spotlight() {
  const { graph, chosen, area } = state;
  if (chosen?.kind === 'path') {
    return new Set([...nodesOf(chosen), ...chosen.legs.map((link) => link.edge)]);
  }
  if (chosen?.kind === 'edge') return new Set([chosen, chosen.a, chosen.b]);
  if (!area) return null;

  const links = graph.links.filter((link) => link.area === area);
  return new Set(links.flatMap((link) => [link.edge, link.from, link.to]));
}

function showTooltip(thing, point) {
  const tooltip = byId('tooltip');
  tooltip.hidden = !thing;
  if (!thing) return;

  tooltip.textContent = summaryOf(thing);
  const stage = byId('stage');
  tooltip.style.left = `${Math.min(point.x + 14, stage.clientWidth - tooltip.offsetWidth - 4)}px`;
  tooltip.style.top = `${Math.min(point.y + 16, stage.clientHeight - tooltip.offsetHeight - 4)}px`;
}

function summaryOf(thing) {
  if (thing.kind === 'pce') return `${thing.label}\nPCE ${thing.key}, ${thing.status}`;
  if (thing.kind === 'node') return [...new Set([thing.label, thing.id])].join('\n');
  if (isLost(thing)) return `${nameOfEdge(thing)}\nno longer advertised`;

  const lines = thing.links.map((link) => {
    const figure = link.load == null ? `metric ${link.stated.igp}` : formatLoad(link.load);
    return `${nameOfLink(link)}: ${figure}`;
  });
  return lines.join('\n');
}
