// Makes room between nodes that a layout has put on top of each other.

const SPREAD_ROUNDS = 10;

/** Hop counts leave no room for many routers that are all a few hops apart, as access routers are. */
function isPiledUp(points) {
  const cells = new Set(points.map((point) => cellOf(point, 0.5)));
  return points.length > 100 && cells.size < points.length / 2;
}

function cellOf({ x, y }, size) {
  return Math.floor(x / size) * 32_768 + Math.floor(y / size);
}

/** In turn, draws neighbours together and gives each node an equal share of a square. */
function spreadEvenly(points, neighbors) {
  const side = 1.5 * Math.sqrt(points.length);

  for (let round = 0; round < SPREAD_ROUNDS; round++) {
    for (let pass = 0; pass < 4; pass++) drawTogether(points, neighbors, 0.7);
    tile([...points], { left: 0, top: 0, width: 1.3 * side, height: side / 1.3 });
  }
  drawTogether(points, neighbors, 0.35);
}

/** Moves each point by `share` of the way to the middle of its neighbours. */
function drawTogether(points, neighbors, share) {
  points.forEach((point, at) => {
    const middle = centerOf(neighbors[at].map((other) => points[other]));
    point.x += (middle.x - point.x) * share;
    point.y += (middle.y - point.y) * share;
  });
}

/** Halves the points and the box across its longer side, until each point has a box of its own. */
function tile(points, { left, top, width, height }) {
  if (points.length === 1) {
    points[0].x = left + width / 2;
    points[0].y = top + height / 2;
    return;
  }

  const isWide = width > height;
  points.sort(isWide ? (a, b) => a.x - b.x : (a, b) => a.y - b.y);
  const second = points.splice(points.length >> 1);
  const share = points.length / (points.length + second.length);

  if (isWide) {
    tile(points, { left, top, width: width * share, height });
    tile(second, { left: left + width * share, top, width: width * (1 - share), height });
  } else {
    tile(points, { left, top, width, height: height * share });
    tile(second, { left, top: top + height * share, width, height: height * (1 - share) });
  }
}

/** Pushes apart points that are nearer than `gap`, such as the routers of one city. */
function separate(points, gap) {
  const rounds = clamp(Math.floor(20_000 / points.length), 1, 30);

  for (let round = 0; round < rounds; round++) {
    const cells = new Map();
    let hasMoved = false;

    points.forEach((point, at) => {
      const cell = cellOf(point, gap);
      for (const step of CELLS_AROUND) {
        for (const other of cells.get(cell + step) ?? []) {
          hasMoved = pushApart(point, other, gap, at) || hasMoved;
        }
      }

      // A crowded cell lists only some of its points, which bounds the work.
      if (!cells.has(cell)) cells.set(cell, []);
      if (cells.get(cell).length < 8) cells.get(cell).push(point);
    });
    if (!hasMoved) return;
  }
}

const CELLS_AROUND = [-32_768, 0, 32_768].flatMap((column) => [column - 1, column, column + 1]);

function pushApart(point, other, gap, seed) {
  const distance = distanceBetween(point, other);
  if (distance >= gap * 0.99) return false;

  const angle =
    distance > 0 ? Math.atan2(point.y - other.y, point.x - other.x) : seed * GOLDEN_ANGLE;
  const push = (gap - distance) / 2;
  point.x += push * Math.cos(angle);
  point.y += push * Math.sin(angle);
  other.x -= push * Math.cos(angle);
  other.y -= push * Math.sin(angle);
  return true;
}
