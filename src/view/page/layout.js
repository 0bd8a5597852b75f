// Gives every node a place, and keeps it there from one picture to the next. An edge is about 1 long.

/** A network this small is laid out anew whenever it gains an edge. */
const SMALL_NETWORK = 60;
/** A larger one only if this share of its edges is new. */
const NEW_SHARE = 0.1;
const COMPONENT_GAP = 1;

class Layout {
  /** Each node's `x` and `y`, by its ID. */
  places = new Map();
  edgeKeys = new Set();
  /** The IDs of the nodes that have an edge. Only these keep their places. */
  linked = new Set();

  /** Without `usesCoordinates`, the map follows the links even if the routers state their places. */
  constructor(usesCoordinates) {
    this.usesCoordinates = usesCoordinates;
  }

  /** `nodes` are as pced states them, and `edges` are outlines. */
  update(nodes, edges) {
    const newEdges = edges.filter((edge) => !this.edgeKeys.has(edge.key)).length;
    const hasNewNodes = nodes.some((node) => !this.places.has(node.id));
    this.edgeKeys = new Set(edges.map((edge) => edge.key));
    if (newEdges === 0 && !hasNewNodes) return;

    const neighbors = neighborLists(nodes, edges);
    let points;

    if (this.usesCoordinates && hasCoordinates(nodes)) {
      points = project(nodes, neighbors);
      placeBesideNeighbors(points, neighbors);
      separate(points, 0.16);
    } else if (nodes.length <= SMALL_NETWORK || newEdges > edges.length * NEW_SHARE) {
      points = layOutComponents(neighbors);
    } else {
      points = nodes.map((node) =>
        this.linked.has(node.id) ? this.places.get(node.id) : undefined,
      );
      placeBesideNeighbors(points, neighbors);
    }
    this.places = new Map(nodes.map((node, at) => [node.id, points[at]]));
    this.linked = new Set(edges.flatMap((edge) => edge.ends));
  }

  apply(graph) {
    for (const node of graph.nodes) Object.assign(node, this.places.get(node.id));
  }
}

function neighborLists(nodes, edges) {
  const numbers = new Map(nodes.map((node, at) => [node.id, at]));
  const neighbors = nodes.map(() => []);

  for (const { ends } of edges) {
    const a = numbers.get(ends[0]);
    const b = numbers.get(ends[1]);
    neighbors[a].push(b);
    neighbors[b].push(a);
  }
  return neighbors.map((list) => [...new Set(list)]);
}

/** A few stray coordinates, or the same ones for all routers, make no map. */
function hasCoordinates(nodes) {
  const stated = nodes.filter((node) => node.position);
  const distinct = new Set(stated.map((node) => String(node.position)));
  const areModest = stated.every((node) => Math.hypot(...node.position) < 1e12);
  return (
    areModest && distinct.size >= 2 && stated.length * 2 >= nodes.filter((node) => !node.lan).length
  );
}

/** The stated coordinates, with north at the top. A node that has none gets no point. */
function project(nodes, neighbors) {
  const points = nodes.map(({ position }) => position && { x: position[0], y: -position[1] });
  const stated = points.filter(Boolean);

  // A degree of longitude is shorter than one of latitude, the more so the nearer the pole.
  const { top, bottom } = boundsOf(stated);
  const areDegrees = stated.every(({ x, y }) => Math.abs(x) <= 180 && Math.abs(y) <= 90);
  const narrowing = areDegrees ? Math.cos(((top + bottom) / 2) * (Math.PI / 180)) : 1;
  for (const point of stated) point.x *= narrowing;

  const lengths = neighbors.flatMap((list, at) => {
    const ends = points[at] ? list.map((other) => points[other]).filter(Boolean) : [];
    return ends.map((end) => distanceBetween(points[at], end)).filter((length) => length > 0);
  });

  // If most links stay within a city, they say nothing of the scale.
  const { width, height } = boundsOf(stated);
  const spacing = Math.max(width, height) / Math.sqrt(stated.length);
  const unit = Math.max(median(lengths) ?? spacing, spacing / 3) || 1;

  return points.map((point) => point && { x: point.x / unit, y: point.y / unit });
}

/** Fills in the missing points: amid a node's neighbours or, if it has none, below the map. */
function placeBesideNeighbors(points, neighbors) {
  const queue = [...points.keys()].filter((node) => points[node]);
  const { left, bottom, width } = boundsOf(queue.map((node) => points[node]));
  const perRow = Math.max(Math.floor(width), 4);
  let strays = 0;
  let done = 0;

  for (let start = 0; start < points.length; start++) {
    for (; done < queue.length; done++) {
      for (const node of neighbors[queue[done]]) {
        if (points[node]) continue;
        points[node] = amid(neighbors[node].map((other) => points[other]).filter(Boolean), node);
        queue.push(node);
      }
    }
    if (points[start]) continue;

    points[start] = { x: left + (strays % perRow), y: bottom + 1 + Math.floor(strays / perRow) };
    strays += 1;
    queue.push(start);
  }
}

function amid(points, seed) {
  const { x, y } = centerOf(points);
  const offset = points.length === 1 ? 0.7 : 0.3;
  return {
    x: x + offset * Math.cos(seed * GOLDEN_ANGLE),
    y: y + offset * Math.sin(seed * GOLDEN_ANGLE),
  };
}

/** Lays out each connected part by itself, and sets the parts in rows, the largest first. */
function layOutComponents(neighbors) {
  const points = [];
  const blocks = componentsOf(neighbors).map((members) => {
    const numbers = new Map(members.map((node, at) => [node, at]));
    const inside = members.map((node) => neighbors[node].map((other) => numbers.get(other)));
    const { x, y } = stressLayout(inside);

    const own = members.map((node, at) => (points[node] = { x: x[at], y: y[at] }));
    if (isPiledUp(own)) spreadEvenly(own, inside);
    separate(own, 0.45);
    if (own.length > 1) turnLevel(own);
    return { own, ...boundsOf(own) };
  });
  blocks.sort((a, b) => b.own.length - a.own.length);

  const area = blocks.reduce((sum, block) => sum + (block.width + 1) * (block.height + 1), 0);
  const rowWidth = Math.sqrt(area * 1.5);
  const corner = { x: 0, y: 0 };
  let rowHeight = 0;

  for (const block of blocks) {
    if (corner.x > 0 && corner.x + block.width > rowWidth) {
      corner.x = 0;
      corner.y += rowHeight + COMPONENT_GAP;
      rowHeight = 0;
    }
    for (const point of block.own) {
      point.x += corner.x - block.left;
      point.y += corner.y - block.top;
    }
    corner.x += block.width + COMPONENT_GAP;
    rowHeight = Math.max(rowHeight, block.height);
  }
  return points;
}

function componentsOf(neighbors) {
  const isSeen = new Uint8Array(neighbors.length);
  const components = [];

  for (let start = 0; start < neighbors.length; start++) {
    if (isSeen[start]) continue;
    isSeen[start] = 1;

    const members = [start];
    for (const member of members) {
      for (const next of neighbors[member]) {
        if (!isSeen[next]) members.push(next);
        isSeen[next] = 1;
      }
    }
    components.push(members);
  }
  return components;
}

/** Turns the points to the angle at which they can be drawn largest in a wide window. */
function turnLevel(points) {
  const sample = points.filter((_, at) => at % Math.ceil(points.length / 500) === 0);
  let best = { angle: 0, size: Infinity };

  for (let degrees = 0; degrees < 180; degrees++) {
    const angle = degrees * (Math.PI / 180);
    const { width, height } = boundsOf(sample.map((point) => turned(point, angle)));

    // The sum decides between angles that fit alike, in favour of the tighter box.
    const size = Math.max(width / 1.4, height) + (width / 1.4 + height) / 2;
    if (size < best.size) best = { angle, size };
  }
  for (const point of points) Object.assign(point, turned(point, best.angle));
}

function turned({ x, y }, angle) {
  return {
    x: x * Math.cos(angle) - y * Math.sin(angle),
    y: x * Math.sin(angle) + y * Math.cos(angle),
  };
}
