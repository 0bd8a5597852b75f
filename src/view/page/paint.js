// Draws one frame of the map, but for its text. Every colour has a width or a shape that says the same.

/** In pixels, for each class of load, when the map is seen from near. */
const LOAD_WIDTHS = [1.6, 2.6, 3.8, 5.2, 7];
const AREA_HUES = [212, 140, 35, 325, 180, 265, 75, 5];
/** An edge that is shorter on the screen is drawn in one piece, with the higher of its loads. */
const SHORTEST_SPLIT = 24;
/** What is left of the things that are not in the spotlight. */
const DIMMED = 0.25;

function readPalette() {
  const style = getComputedStyle(document.documentElement);
  const names = [
    'ground',
    'panel',
    'line',
    'text',
    'muted',
    'router',
    'link',
    'pce',
    'focus',
    'bad',
  ];
  const read = (name) => style.getPropertyValue(`--${name}`).trim();

  const palette = Object.fromEntries(names.map((name) => [name, read(name)]));
  palette.loads = LOAD_WIDTHS.map((_, at) => read(`load-${at}`));
  palette.areas = AREA_HUES.map((hue) => ({
    ground: `hsl(${hue} ${read('area-saturation')} ${read('area-ground')})`,
    ink: `hsl(${hue} ${read('area-saturation')} ${read('area-ink')})`,
  }));
  return palette;
}

/** What is in sight, and where on the screen. Drawing and clicking both go by it. */
class Frame {
  constructor(graph, camera, spotlight) {
    Object.assign(this, { graph, camera, spotlight });

    /** From 0 to 1: how much room there is for each router. */
    this.nearness = Math.min(camera.scale / 90, 1);
    this.radius = clamp(camera.scale * 0.09, 0.8, 6) + clamp((camera.scale - 120) / 40, 0, 3);

    for (const node of graph.nodes) node.screen = camera.toScreen(node);
    this.nodes = graph.nodes.filter((node) => camera.contains(node.screen, -40));

    this.lines = [];
    for (const edge of graph.edges) {
      if (camera.mayShow(edge.a.screen, edge.b.screen)) this.lines.push(this.lineOf(edge));
    }
  }

  /** Parallel edges run side by side. */
  lineOf(edge) {
    const {
      a: { screen: a },
      b: { screen: b },
      lane,
      bundle,
    } = edge;
    if (bundle.size === 1) return { edge, a, b };

    const gap = Math.min(10, 40 / bundle.size) * this.nearness;
    const shift = ((lane - (bundle.size - 1) / 2) * gap) / (distanceBetween(a, b) || 1);
    const dx = (a.y - b.y) * shift;
    const dy = (b.x - a.x) * shift;
    return { edge, a: { x: a.x + dx, y: a.y + dy }, b: { x: b.x + dx, y: b.y + dy } };
  }

  isLit(thing) {
    return !this.spotlight || this.spotlight.has(thing);
  }

  radiusOf(node) {
    if (node.pces.length === 0) return this.radius;

    // Hundreds of PCEs at full size would hide the network.
    const isOneOfMany = this.graph.pces.length > 100 && node.pces[0].rank !== 1;
    return isOneOfMany ? this.radius + 2.5 : Math.max(this.radius + 4, 8);
  }

  /** The node or edge under a point of the screen. */
  thingAt(point) {
    let best = { thing: null, distance: 4 };
    for (const node of this.nodes) {
      const distance = distanceBetween(point, node.screen) - this.radiusOf(node);
      if (distance < best.distance) best = { thing: node, distance };
    }
    if (best.thing) return best.thing.pces[0] ?? best.thing;

    best.distance = 7;
    for (const { edge, a, b } of this.lines) {
      const distance = distanceToSegment(point, a, b);
      if (distance < best.distance) best = { thing: edge, distance };
    }
    return best.thing;
  }
}

/** The ends of one direction of a line, from where it leaves. */
function directed({ edge, a, b }, link) {
  return link.from === edge.a ? [a, b] : [b, a];
}

/** Strokes the segments between each two of `points`. */
function strokeSegments(context, points, { color, width, dashes = [], cap = 'butt' }) {
  Object.assign(context, { strokeStyle: color, lineWidth: width, lineCap: cap });
  context.setLineDash(dashes);

  // One path of thousands of segments is far slower to fill than many short paths.
  for (let start = 0; start < points.length; start += 16) {
    context.beginPath();
    for (let at = start; at < Math.min(start + 16, points.length); at += 2) {
      context.moveTo(points[at].x, points[at].y);
      context.lineTo(points[at + 1].x, points[at + 1].y);
    }
    context.stroke();
  }
  context.setLineDash([]);
}

/** Each area is a band of colour under its links. */
function paintAreas(context, frame, palette) {
  const { areas } = frame.graph;
  if (areas.length < 2) return;

  const bands = new Map(areas.map((area) => [area, []]));
  for (const { edge, a, b } of frame.lines) {
    if (frame.isLit(edge)) bands.get(edge.area)?.push(a, b);
  }

  const width = clamp(frame.camera.scale * 0.6, 8, 56);
  const cap = frame.lines.length > 3000 ? 'square' : 'round';
  areas.forEach((area, at) => {
    const color = palette.areas[at % AREA_HUES.length].ground;
    strokeSegments(context, bands.get(area), { color, width, cap });
  });
}

/** How lost edges, edges with no known load, and each class of load are drawn, in this order. */
function edgeStyles(palette, nearness) {
  const thinning = 0.35 + 0.65 * nearness;
  return [
    { color: palette.bad, width: 1.5, dashes: [3, 5] },
    { color: palette.link, width: 2 * thinning },
    ...LOAD_WIDTHS.map((width, at) => ({ color: palette.loads[at], width: width * thinning })),
  ];
}

function styleOfLoad(load) {
  return load == null ? 1 : 2 + loadClass(load);
}

/** The half of an edge that leaves a router has the load of that direction. Along a path only its own counts. */
function paintEdges(context, frame, palette, lines, path = []) {
  const styles = edgeStyles(palette, frame.nearness);
  const segments = styles.map(() => []);
  const onPath = new Map(path.map((link) => [link.edge, link]));

  for (const line of lines) {
    const { edge, a, b } = line;
    if (isLost(edge)) {
      segments[0].push(a, b);
    } else if (onPath.has(edge)) {
      segments[styleOfLoad(onPath.get(edge).load)].push(a, b);
    } else if (
      edge.load == null ||
      edge.links.length === 1 ||
      distanceBetween(a, b) < SHORTEST_SPLIT
    ) {
      segments[styleOfLoad(edge.load)].push(a, b);
    } else {
      for (const link of edge.links) {
        const [from, to] = directed(line, link);
        segments[styleOfLoad(link.load)].push(from, between(from, to, 0.5));
      }
    }
  }
  styles.forEach((style, at) => strokeSegments(context, segments[at], style));
}

/** A casing under the chosen edge, or under the edges of the chosen path. */
function paintCasing(context, frame, palette, edges) {
  const points = edges.map((edge) => frame.lineOf(edge)).flatMap(({ a, b }) => [a, b]);
  const width = 6 + 8 * frame.nearness;

  strokeSegments(context, points, { color: palette.focus, width, cap: 'round' });
  strokeSegments(context, points, { color: palette.ground, width: width - 4, cap: 'round' });
}

function paintArrows(context, frame, palette, links) {
  for (const link of links) {
    const [from, to] = directed(frame.lineOf(link.edge), link);
    if (distanceBetween(from, to) < SHORTEST_SPLIT) continue;

    const middle = between(from, to, 0.58);
    context.save();
    context.translate(middle.x, middle.y);
    context.rotate(Math.atan2(to.y - from.y, to.x - from.x));
    context.fillStyle = palette.focus;
    context.fill(new Path2D('M10 0 L-7 10 L-3 0 L-7 -10 Z'));
    context.restore();
  }
}

function symbolOf(node) {
  const [pce] = node.pces;
  if (pce?.rank === 1) return 'selected';
  if (pce) return pce.isSelectable ? 'pce' : 'unusable';
  if (node.isUnreachable) return 'unreachable';
  if (node.isOwn) return 'own';
  return node.isLan ? 'lan' : 'router';
}

function paintNodes(context, frame, palette, nodes) {
  for (const node of nodes) {
    if (node.pces.length === 0)
      paintSymbol(context, palette, symbolOf(node), node.screen, frame.radius);
  }
}

/** The selected PCE comes last, so that nothing covers it. */
function paintPces(context, frame, palette) {
  const nodes = new Set(frame.graph.pces.map((pce) => pce.node).filter(Boolean));
  for (const node of [...nodes].reverse()) {
    paintSymbol(context, palette, symbolOf(node), node.screen, frame.radiusOf(node));
  }
}

function paintSymbol(context, palette, symbol, { x, y }, radius) {
  if (symbol === 'router' && radius < 2.5) {
    context.fillStyle = palette.muted;
    context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
    return;
  }
  if (symbol === 'selected') paintRing(context, { x, y }, radius + 5, palette.pce);

  const size = symbol === 'unreachable' || symbol === 'own' ? Math.max(radius, 5) : radius;
  const [inside, outline] = {
    router: [palette.router, palette.ground],
    own: [palette.focus, palette.focus],
    lan: [palette.ground, palette.muted],
    unreachable: [palette.ground, palette.bad],
    selected: [palette.pce, palette.pce],
    pce: [palette.panel, palette.pce],
    unusable: [palette.ground, palette.bad],
  }[symbol];

  context.beginPath();
  if (symbol === 'lan') {
    context.rect(x - size, y - size / 2, 2 * size, size);
  } else if (symbol === 'router' || symbol === 'unreachable') {
    context.arc(x, y, size, 0, 2 * Math.PI);
  } else if (symbol === 'own') {
    context.moveTo(x, y - size);
    context.lineTo(x + size, y + size * 0.75);
    context.lineTo(x - size, y + size * 0.75);
    context.closePath();
  } else {
    context.moveTo(x, y - size);
    context.lineTo(x + size, y);
    context.lineTo(x, y + size);
    context.lineTo(x - size, y);
    context.closePath();
  }
  Object.assign(context, {
    fillStyle: inside,
    strokeStyle: outline,
    lineWidth: clamp(size / 4, 1, 2.5),
  });
  context.fill();
  context.stroke();

  if (symbol === 'unreachable' || symbol === 'unusable')
    paintCross(context, { x, y }, size / 3, outline);
}

function paintCross(context, { x, y }, arm, color) {
  const ends = [
    [-1, -1],
    [1, 1],
    [-1, 1],
    [1, -1],
  ];
  const points = ends.map(([dx, dy]) => ({ x: x + dx * arm, y: y + dy * arm }));
  strokeSegments(context, points, { color, width: 1.6 });
}

function paintRing(context, { x, y }, radius, color) {
  Object.assign(context, { strokeStyle: color, lineWidth: 2 });
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.stroke();
}

function paintFrame(context, frame, palette, chosen) {
  paintAreas(context, frame, palette);

  if (frame.spotlight) {
    context.globalAlpha = DIMMED;
    paintEdges(
      context,
      frame,
      palette,
      frame.lines.filter(({ edge }) => !frame.isLit(edge)),
    );
    paintNodes(
      context,
      frame,
      palette,
      frame.nodes.filter((node) => !frame.isLit(node)),
    );
    context.globalAlpha = 1;
  }

  const path = chosen?.kind === 'path' ? chosen.legs : [];
  paintCasing(
    context,
    frame,
    palette,
    chosen?.kind === 'edge' ? [chosen] : path.map((link) => link.edge),
  );
  paintEdges(
    context,
    frame,
    palette,
    frame.lines.filter(({ edge }) => frame.isLit(edge)),
    path,
  );
  paintArrows(context, frame, palette, path);

  paintNodes(
    context,
    frame,
    palette,
    frame.nodes.filter((node) => frame.isLit(node)),
  );
  paintPces(context, frame, palette);

  if (chosen?.kind === 'node' || chosen?.kind === 'pce') {
    for (const node of nodesOf(chosen)) {
      paintRing(
        context,
        node.screen,
        frame.radiusOf(node) + (node.pces.length ? 9 : 5),
        palette.focus,
      );
    }
  }
}
