// The text on the map. The most important is placed first, and what finds no free room is left out.

const LONGEST_NAME = 28;
/** Bounds the work for one frame. */
const MAX_LABELS = 400;
/** Below this scale only a few names are shown, far apart, to find one's way by. */
const CROWDED_SCALE = 22;
/** Only the best few PCEs then get a plate. */
const CROWDED_PLATES = 6;
const CELL = 4;

/** Which parts of the screen are taken. */
class Occupancy {
  constructor(camera) {
    this.camera = camera;
    this.columns = Math.ceil(camera.width / CELL) + 1;
    this.cells = new Uint8Array(this.columns * (Math.ceil(camera.height / CELL) + 1));
  }

  /** The cells that a box covers, row by row. */
  *rowsOf({ x, y, width, height }) {
    const left = clamp(Math.floor(x / CELL), 0, this.columns);
    const right = clamp(Math.ceil((x + width) / CELL), 0, this.columns);

    for (let line = Math.max(Math.floor(y / CELL), 0); line * CELL < y + height; line++) {
      yield this.cells.subarray(line * this.columns + left, line * this.columns + right);
    }
  }

  isFree(box) {
    const corner = { x: box.x + box.width, y: box.y + box.height };
    if (!this.camera.contains(box, 0) || !this.camera.contains(corner, 0)) return false;

    for (const cells of this.rowsOf(box)) {
      if (cells.includes(1)) return false;
    }
    return true;
  }

  take(box, margin = 0) {
    for (const cells of this.rowsOf(widened(box, margin))) cells.fill(1);
  }

  isTaken({ x, y }) {
    return this.cells[Math.floor(y / CELL) * this.columns + Math.floor(x / CELL)] !== 0;
  }
}

function widened({ x, y, width, height }, margin) {
  return { x: x - margin, y: y - margin, width: width + 2 * margin, height: height + 2 * margin };
}

function boxAround({ x, y }, width, height) {
  return { x: x - width / 2, y: y - height / 2, width, height };
}

/** Boxes below, above and beside a node: first those that lie furthest from its edges. */
function boxesBeside(node, gap, width, height) {
  const sides = [
    [0, 1],
    [0, -1],
    [1, 0],
    [-1, 0],
  ].map(([dx, dy]) => {
    let crossing = 0.5;
    for (const edge of node.edges.slice(0, 12)) {
      const far = farEnd(edge, node);
      const along = (far.x - node.x) * dx + (far.y - node.y) * dy;
      crossing = Math.max(crossing, along / (distanceBetween(far, node) || 1));
    }

    const x = node.screen.x + dx * (gap + width / 2);
    const y = node.screen.y + dy * (gap + height / 2);
    return { crossing, box: boxAround({ x, y }, width, height) };
  });
  return sides.sort((a, b) => a.crossing - b.crossing).map(({ box }) => box);
}

class Labeller {
  constructor(context, frame, palette) {
    Object.assign(this, { context, frame, palette });
    this.taken = new Occupancy(frame.camera);
    this.taken.take({ x: frame.camera.width - 56, y: 0, width: 56, height: 108 }); // The zoom buttons.
    this.isCrowded = frame.camera.scale < CROWDED_SCALE && frame.nodes.length > 150;
    Object.assign(context, { textAlign: 'center', textBaseline: 'middle', lineJoin: 'round' });
  }

  paintAll(chosen) {
    const { frame } = this;
    for (const node of frame.nodes) {
      if (this.isCrowded && node.pces.length === 0 && !(chosen && frame.spotlight?.has(node)))
        continue;
      const size = Math.max(2 * frame.radiusOf(node) - 2, 4);
      this.taken.take(boxAround(node.screen, size, size));
    }

    const named = new Set();
    const hosts = frame.graph.pces.map((pce) => pce.node).filter(Boolean);
    if (this.isCrowded) hosts.splice(CROWDED_PLATES);
    let wanted = chosen ? nodesOf(chosen) : [];

    // From far away, the names of all its routers would hide a path.
    if (this.isCrowded && wanted.length > 2) wanted = [wanted[0], wanted.at(-1)];
    const inSight = [...wanted, ...hosts].filter((node) => frame.camera.contains(node.screen, 0));

    for (const node of inSight.slice(0, MAX_LABELS)) {
      if (named.has(node)) continue;
      named.add(node);
      if (node.pces.length > 0) this.paintPce(node);
      else this.paintName(node, true);
    }

    this.paintAreaNames();
    const others = frame.nodes.filter((node) => !named.has(node));
    this.paintNames(others.filter((node) => frame.isLit(node)));
    this.paintLoads(chosen);

    this.context.globalAlpha = 2 * DIMMED;
    this.paintNames(others.filter((node) => !frame.isLit(node)));
    this.context.globalAlpha = 1;
  }

  measure(text, font) {
    this.context.font = `${font} system-ui, sans-serif`;
    return this.context.measureText(text).width;
  }

  /** Writes in the font that was last measured, on a halo of the ground's colour. */
  write(text, box, color) {
    const { context } = this;
    Object.assign(context, { fillStyle: color, strokeStyle: this.palette.ground, lineWidth: 3.5 });
    context.strokeText(text, box.x + box.width / 2, box.y + box.height / 2);
    context.fillText(text, box.x + box.width / 2, box.y + box.height / 2);
  }

  paintPlate(box, inside, outline) {
    const { context } = this;
    Object.assign(context, { fillStyle: inside, strokeStyle: outline, lineWidth: 1 });
    context.beginPath();
    context.roundRect(box.x, box.y, box.width, box.height, 5);
    context.fill();
    context.stroke();
  }

  /** A plate with the name, and the status and preference. The selected PCE always gets one. */
  paintPce(node) {
    const { context, palette } = this;
    const [pce] = node.pces;
    const isSelected = pce.rank === 1;
    const lines = [
      { text: shorten(pce.label, LONGEST_NAME), font: 'bold 12px' },
      { text: describeStanding(pce), font: '11px' },
    ];

    const width = Math.max(...lines.map(({ text, font }) => this.measure(text, font))) + 14;
    const boxes = boxesBeside(node, this.frame.radiusOf(node) + 11, width, 36);
    const box = boxes.find((candidate) => this.taken.isFree(candidate)) ?? (isSelected && boxes[0]);
    if (!box) return;
    this.taken.take(box, 2);

    const accent = pce.isSelectable ? palette.pce : palette.bad;
    this.paintPlate(box, isSelected ? accent : palette.panel, accent);
    lines.forEach(({ text, font }, at) => {
      this.measure(text, font);
      context.fillStyle = isSelected ? palette.panel : [palette.text, accent][at];
      context.fillText(text, box.x + width / 2, box.y + 11.5 + 14 * at);
    });
  }

  paintName(node, isChosen) {
    if (node.isLan && !isChosen) return false;

    const text = shorten(node.label, LONGEST_NAME);
    const size = this.frame.camera.scale > 150 ? 13 : 11.5;
    const width = this.measure(text, `${isChosen ? 'bold ' : ''}${size}px`) + 2;
    const boxes = boxesBeside(
      node,
      this.frame.radius + (isChosen || this.isCrowded ? 8 : 4),
      width,
      13,
    );

    const box = boxes.find((candidate) => this.taken.isFree(candidate));
    if (!box) return false;

    if (this.isCrowded) {
      // Among so many routers, a ring must show which one is meant.
      this.taken.take(box, isChosen ? 4 : 110);
      this.paintPlate(widened(box, 2), this.palette.panel, this.palette.line);
      paintRing(this.context, node.screen, this.frame.radius + 1.5, this.palette.text);
    } else {
      this.taken.take(box);
    }
    this.write(text, box, node.isUnreachable ? this.palette.bad : this.palette.text);
    return true;
  }

  /** Routers that cannot be reached come first, and then those with the most edges. */
  paintNames(nodes) {
    nodes.sort((a, b) => b.isUnreachable - a.isUnreachable || b.edges.length - a.edges.length);

    let painted = 0;
    for (const node of nodes) {
      if (this.isCrowded && this.taken.isTaken(node.screen)) continue;
      if (this.paintName(node, false)) painted += 1;
      if (painted === MAX_LABELS) return;
    }
  }

  /** An area's name stands on the free edge that is nearest to the middle of what is seen of it. */
  paintAreaNames() {
    const { graph, lines } = this.frame;
    if (graph.areas.length < 2) return;

    const middles = new Map(graph.areas.map((area) => [area, []]));
    for (const { edge, a, b } of lines) {
      if (this.frame.isLit(edge)) middles.get(edge.area)?.push(between(a, b, 0.5));
    }

    graph.areas.slice(0, MAX_LABELS).forEach((area, at) => {
      const points = middles.get(area);
      const center = centerOf(points);
      points.sort((a, b) => distanceBetween(a, center) - distanceBetween(b, center));

      const text = formatArea(area);
      const width = this.measure(text, 'bold 11px') + 12;
      const boxes = points.slice(0, 50).map((point) => boxAround(point, width, 18));
      const box = boxes.find((candidate) => this.taken.isFree(candidate));
      if (!box) return;

      const { ground, ink } = this.palette.areas[at % AREA_HUES.length];
      this.taken.take(box);
      this.paintPlate(box, ground, ink);
      this.context.fillStyle = ink;
      this.context.fillText(text, box.x + width / 2, box.y + 9.5);
    });
  }

  /** The highest loads, each on its half of the edge. With room to spare, all of them. */
  paintLoads(chosen) {
    const { frame } = this;
    const path = chosen?.kind === 'path' ? new Set(chosen.links) : null;
    const showsAll = path || chosen?.kind === 'edge' || frame.lines.length <= 12 || frame.camera.scale > 160;
    let left = showsAll ? MAX_LABELS : 12;

    const lines = new Map();
    for (const line of frame.lines) {
      if (frame.isLit(line.edge) && distanceBetween(line.a, line.b) > 56)
        lines.set(line.edge, line);
    }
    if (lines.size === 0) return;

    for (const link of frame.graph.loadedLinks) {
      if (left === 0 || (!showsAll && link.load < 0.5)) return;
      if (link.load === 0 || !lines.has(link.edge) || (path && !path.has(link))) continue;

      const text = formatLoad(link.load, 0);
      const point = between(...directed(lines.get(link.edge), link), 0.3);
      const box = boxAround(point, this.measure(text, '10px') + 7, 14);
      if (!this.taken.isFree(box)) continue;

      this.taken.take(box);
      this.paintPlate(box, this.palette.panel, this.palette.loads[loadClass(link.load)]);
      this.context.fillStyle = this.palette.text;
      this.context.fillText(text, point.x, point.y + 0.5);
      left -= 1;
    }
  }
}

/** Such as `selected · preference 7`. */
function describeStanding(pce) {
  if (!pce.isSelectable) return pce.status;

  const words = pce.rank === 1 ? ['selected'] : [];
  if (pce.rank !== 1 || pce.status !== 'usable') words.push(pce.status);
  words.push(pce.preference == null ? 'other scopes' : `preference ${pce.preference}`);
  return words.join(' · ');
}
