// Lays out one connected graph, so that the distance between two nodes follows their hop count.
//
// Pivot MDS (Brandes and Pich) finds the rough shape, and sparse stress majorization (Ortmann,
// Klimenta and Brandes) evens it out. Both look only at the distances to a few pivot nodes, so the
// work grows with the size of the graph and not with its square. The result is the same on every run.

/** The most pairs of a node and a pivot, and the most visits to such pairs in all rounds. */
const MAX_PIVOT_PAIRS = 200_000;
const MAX_PAIR_VISITS = 2_000_000;
const MDS_PIVOTS = 20;
const PIVOT_BLUR = 0.25;

/** `neighbors[i]` lists the nodes next to node i. Returns `x` and `y`, with edges about 1 long. */
function stressLayout(neighbors) {
  const count = neighbors.length;
  if (count === 1) return { x: [0], y: [0] };

  const pivotCount = Math.min(count, Math.max(MDS_PIVOTS, Math.floor(MAX_PIVOT_PAIRS / count)));
  const pivots = choosePivots(neighbors, pivotCount);
  const [x, y] = pivotMds(pivots.slice(0, MDS_PIVOTS));
  scaleToHops(x, y, pivots[0]);

  // Nodes that the pivots cannot tell apart would never separate.
  for (let node = 0; node < count; node++) {
    x[node] += 0.3 * Math.cos(node * GOLDEN_ANGLE);
    y[node] += 0.3 * Math.sin(node * GOLDEN_ANGLE);
  }

  const rounds = clamp(Math.floor(MAX_PAIR_VISITS / (count * pivotCount)), 3, 600);
  for (let round = 0; round < rounds; round++) lowerStress(x, y, neighbors, pivots);
  return { x, y };
}

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

function hopsFrom(start, neighbors) {
  const hops = new Int32Array(neighbors.length).fill(-1);
  const queue = [start];
  hops[start] = 0;

  for (let at = 0; at < queue.length; at++) {
    const node = queue[at];
    for (const next of neighbors[node]) {
      if (hops[next] >= 0) continue;
      hops[next] = hops[node] + 1;
      queue.push(next);
    }
  }
  return hops;
}

/** Each pivot is the node furthest from all earlier ones. It stands for the nodes nearest to it. */
function choosePivots(neighbors, pivotCount) {
  const pivots = [];
  const nearest = new Int32Array(neighbors.length);
  const distance = new Int32Array(neighbors.length).fill(neighbors.length);

  let next = 0;
  while (pivots.length < pivotCount) {
    const pivot = { node: next, hops: hopsFrom(next, neighbors), standsFor: 0, reach: 0 };
    for (let node = 0; node < neighbors.length; node++) {
      if (pivot.hops[node] >= distance[node]) continue;
      distance[node] = pivot.hops[node];
      nearest[node] = pivots.length;
    }
    pivots.push(pivot);

    for (let node = 0; node < neighbors.length; node++) {
      if (distance[node] > distance[next]) next = node;
    }
  }

  distance.forEach((hops, node) => {
    const pivot = pivots[nearest[node]];
    pivot.standsFor += 1;
    pivot.reach = Math.max(pivot.reach, hops);
  });
  return pivots;
}

/** Projects the nodes on the two main axes of their squared distances to the pivots. */
function pivotMds(pivots) {
  const count = pivots[0].hops.length;
  const columns = pivots.map(({ hops }) => new Float64Array(hops).map((value) => value * value));

  // Centre the columns, and then the rows.
  const rowMeans = new Float64Array(count);
  for (const column of columns) {
    const mean = column.reduce((sum, value) => sum + value) / count;
    for (let node = 0; node < count; node++) {
      column[node] -= mean;
      rowMeans[node] += column[node] / columns.length;
    }
  }
  for (const column of columns) {
    for (let node = 0; node < count; node++) column[node] -= rowMeans[node];
  }

  const products = columns.map((one) => columns.map((other) => dotProduct(one, other)));
  const first = mainAxis(products, []);
  const second = mainAxis(products, [first]);

  return [first, second].map((axis) => {
    const projected = new Float64Array(count);
    columns.forEach((column, at) => {
      for (let node = 0; node < count; node++) projected[node] += column[node] * axis[at];
    });

    // The projection stretches each axis by its eigenvalue, where MDS wants the root of that.
    const stretch = dotProduct(projected, projected) ** 0.25 || 1;
    return projected.map((value) => value / stretch);
  });
}

/** The strongest eigenvector that is square to the `earlier` ones, by power iteration. */
function mainAxis(matrix, earlier) {
  let axis = matrix.map((_, at) => Math.cos((at + 1) * (earlier.length + 1)));

  for (let round = 0; round < 100; round++) {
    let next = matrix.map((line) => dotProduct(line, axis));
    for (const other of earlier) {
      const overlap = dotProduct(next, other);
      next = next.map((value, at) => value - overlap * other[at]);
    }

    const length = Math.hypot(...next) || 1;
    axis = next.map((value) => value / length);
  }
  return axis;
}

function dotProduct(one, other) {
  let sum = 0;
  for (let at = 0; at < one.length; at++) sum += one[at] * other[at];
  return sum;
}

function scaleToHops(x, y, { node: pivot, hops }) {
  let drawn = 0;
  let wanted = 0;
  for (let node = 0; node < x.length; node++) {
    drawn += Math.hypot(x[node] - x[pivot], y[node] - y[pivot]);
    wanted += hops[node];
  }

  const scale = wanted / (drawn || 1);
  for (let node = 0; node < x.length; node++) {
    x[node] *= scale;
    y[node] *= scale;
  }
}

/** Moves each node to the weighted mean of where its neighbours and the pivots would have it. */
function lowerStress(x, y, neighbors, pivots) {
  for (let node = 0; node < x.length; node++) {
    let sumX = 0;
    let sumY = 0;
    let sumOfWeights = 0;

    const next = neighbors[node];
    for (let at = 0; at < next.length + pivots.length; at++) {
      const pivot = at < next.length ? null : pivots[at - next.length];
      const other = pivot ? pivot.node : next[at];
      const hops = pivot ? pivot.hops[node] : 1;
      if (pivot && hops < 2) continue;

      // The wider a pivot's region, the less its distance says of those to the nodes in it.
      const weight = pivot ? pivot.standsFor / (hops + PIVOT_BLUR * pivot.reach ** 2) ** 2 : 1;
      const dx = x[node] - x[other];
      const dy = y[node] - y[other];
      const stretch = hops / (Math.sqrt(dx * dx + dy * dy) || 1);

      sumX += weight * (x[other] + dx * stretch);
      sumY += weight * (y[other] + dy * stretch);
      sumOfWeights += weight;
    }

    x[node] = sumX / sumOfWeights;
    y[node] = sumY / sumOfWeights;
  }
}
