// Plane geometry, and which part of the map is on the screen.

function distanceBetween(a, b) {
  return Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
}

function between(a, b, share) {
  return { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share };
}

function distanceToSegment(point, a, b) {
  const along = (point.x - a.x) * (b.x - a.x) + (point.y - a.y) * (b.y - a.y);
  const share = clamp(along / (distanceBetween(a, b) ** 2 || 1), 0, 1);
  return distanceBetween(point, between(a, b, share));
}

function boundsOf(points) {
  let { x: left, y: top } = points[0] ?? { x: 0, y: 0 };
  let right = left;
  let bottom = top;

  for (const { x, y } of points) {
    left = Math.min(left, x);
    right = Math.max(right, x);
    top = Math.min(top, y);
    bottom = Math.max(bottom, y);
  }
  return { left, right, top, bottom, width: right - left, height: bottom - top };
}

function centerOf(points) {
  const center = { x: 0, y: 0 };
  for (const { x, y } of points) {
    center.x += x / points.length;
    center.y += y / points.length;
  }
  return center;
}

function median(values) {
  return Float64Array.from(values).sort()[values.length >> 1];
}

/** A few routers are not spread over the whole screen: an edge is then at most this many pixels. */
const LARGEST_FIT = 250;
/** The scale at which every name can be read. */
const READING_SCALE = 110;

class Camera {
  /** The size of the screen, in pixels. */
  width = 1;
  height = 1;
  center = { x: 0, y: 0 };
  /** Pixels for each unit of the map. */
  scale = 1;
  /** Until the user moves it, it keeps the whole map in sight. */
  showsAll = true;

  toScreen({ x, y }) {
    return {
      x: (x - this.center.x) * this.scale + this.width / 2,
      y: (y - this.center.y) * this.scale + this.height / 2,
    };
  }

  /** Whether a point of the screen lies at least `margin` inside its border. */
  contains({ x, y }, margin) {
    return x >= margin && y >= margin && x <= this.width - margin && y <= this.height - margin;
  }

  /** Whether some of the box around two points of the screen is in sight. */
  mayShow(a, b) {
    const isBeside = Math.max(a.x, b.x) < -40 || Math.min(a.x, b.x) > this.width + 40;
    const isBeyond = Math.max(a.y, b.y) < -40 || Math.min(a.y, b.y) > this.height + 40;
    return !isBeside && !isBeyond;
  }

  pan(dx, dy) {
    this.center = { x: this.center.x - dx / this.scale, y: this.center.y - dy / this.scale };
    this.showsAll = false;
  }

  /** What is under the point `around` of the screen stays there. */
  zoom(factor, around = { x: this.width / 2, y: this.height / 2 }) {
    const dx = this.width / 2 - around.x;
    const dy = this.height / 2 - around.y;

    this.pan(dx, dy);
    this.scale = clamp(this.scale * factor, 0.01, 5000);
    this.pan(-dx, -dy);
  }

  /** Brings all of these points into sight, with room for their names. */
  fit(points, largestScale = LARGEST_FIT) {
    const { left, top, width, height } = boundsOf(points);
    const roomAcross = this.width * 0.86 - 40;
    const roomDown = this.height * 0.92 - 40;

    this.center = { x: left + width / 2, y: top + height / 2 };
    this.scale = clamp(Math.min(roomAcross / width, roomDown / height), 0.01, largestScale);
  }

  /** Moves only if some of these points are out of sight, or too small to make out. */
  reveal(points) {
    const areInSight = points.every((point) => this.contains(this.toScreen(point), 20));
    if (points.length === 0 || (areInSight && this.scale >= READING_SCALE / 3)) return;

    this.fit(points, Math.max(this.scale, READING_SCALE));
    this.showsAll = false;
  }
}
