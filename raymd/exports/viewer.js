const canvas = document.getElementById("design");
const pen = canvas.getContext("2d");
const view = { zoom: 1, ...JSON.parse(canvas.dataset.scene) };

function project([x, y, z]) {
  const scale = 0.86 * canvas.height * view.zoom;
  const across = x * Math.cos(view.azimuth) + y * Math.sin(view.azimuth);
  const away = y * Math.cos(view.azimuth) - x * Math.sin(view.azimuth);
  const up = away * Math.sin(view.elevation) + z * Math.cos(view.elevation);
  const depth = away * Math.cos(view.elevation) - z * Math.sin(view.elevation);
  return [canvas.width / 2 + scale * across, canvas.height / 2 - scale * up, depth];
}

function triangle(x, y, angle, filled, size) {
  pen.beginPath();
  pen.moveTo(x, y);
  for (const side of [-0.45, 0.45]) {
    pen.lineTo(x - size * Math.cos(angle + side), y - size * Math.sin(angle + side));
  }
  pen.closePath();
  filled ? pen.fill() : pen.stroke();
}

function segment(from, to, width, dashes = []) {
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.beginPath();
  pen.moveTo(from[0], from[1]);
  pen.lineTo(to[0], to[1]);
  pen.stroke();
  pen.setLineDash([]);
}

// The cells of the canvas within `reach` of a line; -1 stands for all that are off it.
const CELL = 4, COLUMNS = Math.ceil(canvas.width / CELL);
function* cellsAlong(from, to, reach) {
  const steps = Math.min(Math.ceil(Math.hypot(to[0] - from[0], to[1] - from[1]) / 3), 2000) || 1;
  for (let step = 0; step <= steps; step++) {
    const [x, y] = [0, 1].map((axis) => from[axis] + (to[axis] - from[axis]) * step / steps);
    for (let row = (y - reach) / CELL | 0; row <= (y + reach) / CELL; row++) {
      for (let column = (x - reach) / CELL | 0; column <= (x + reach) / CELL; column++) {
        const isOn = x >= 0 && y >= 0 && x < canvas.width && y < canvas.height;
        yield isOn ? row * COLUMNS + column : -1;
      }
    }
  }
}

// On its line of action, as near its node as there is room; it pushes or pulls.
function freePlace(node, along, length, taken) {
  const at = (far, aside) => [
    node[0] + far * along[0] - aside * along[1], node[1] + far * along[1] + aside * along[0],
  ];
  for (let gap = 10; gap < 500; gap *= 1.25) {
    for (const aside of gap > 24 && gap < 30 ? [0, -16, 16, -28, 28] : [0]) {
      for (const start of [gap, -gap - length]) {
        const ends = [at(start, aside), at(start + length, aside)];
        const cells = [...cellsAlong(...ends, 5)];
        if (cells.some((cell) => cell < 0 || taken[cell])) continue;
        for (const cell of cells) taken[cell] = 1;
        return ends;
      }
    }
  }
}

// Of loads in one direction that are too near each other to draw, the largest is drawn.
function drawLoads(taken) {
  const seen = [], origin = project([0, 0, 0]);
  pen.strokeStyle = pen.fillStyle = view.colour;
  view.arrows = [];
  for (const [point, force] of view.loads) {
    const node = project(point), end = project(force);
    const angle = Math.atan2(end[1] - origin[1], end[0] - origin[0]);
    const isEndOn = Math.hypot(end[0] - origin[0], end[1] - origin[1]) < 0.05 * Math.abs(end[2]) * canvas.height;
    const isTwin = ([x, y, other]) => Math.hypot(x - node[0], y - node[1]) < 14 && Math.cos(angle - other) > 0.99;
    if (seen.length >= 200 || isEndOn || seen.some(isTwin)) continue;
    seen.push([node[0], node[1], angle]);
    const ends = freePlace(node, [Math.cos(angle), Math.sin(angle)], 20 + 28 * Math.hypot(...force), taken);
    if (!ends) continue;
    view.arrows.push(ends);
    segment(node, ends[0], 0.8, [1.5, 3]);
    segment(...ends, 2);
    triangle(...ends[1], angle, true, 10);
  }
}

function draw() {
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.lineCap = "round";
  const lines = view.lines.map(([ends, ...look]) => [...ends.map(project), ...look]);
  const taken = new Uint8Array(COLUMNS * Math.ceil(canvas.height / CELL));
  for (const [from, to, , width, mark] of lines.slice(-4000)) {
    if (mark === "outline") continue;
    for (const cell of cellsAlong(from, mark ? [to[0], to[1] + 8] : to, mark ? 6 : width / 2)) taken[cell] = 1;
  }
  lines.sort((one, other) => other[0][2] + other[1][2] - one[0][2] - one[1][2]);
  for (const [from, to, colour, width, mark] of lines) {
    pen.strokeStyle = pen.fillStyle = colour;
    segment(from, to, width);
    if (mark === "pin" || mark === "roller") triangle(to[0], to[1], -Math.PI / 2, mark === "pin", 14);
  }
  drawLoads(taken);
}

function turn(right, down) {
  view.azimuth -= right / 150;
  view.elevation = Math.max(-1.57, Math.min(1.57, view.elevation + down / 150));
  draw();
}

let last = null;
canvas.addEventListener("pointerdown", (event) => { last = event; });
window.addEventListener("pointerup", () => { last = null; });
window.addEventListener("pointermove", (event) => {
  if (!last) return;
  turn(event.clientX - last.clientX, event.clientY - last.clientY);
  last = event;
});
canvas.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] }[event.key];
  if (!step) return;
  event.preventDefault();
  turn(...step);
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  view.zoom *= Math.exp(-event.deltaY / 800);
  draw();
}, { passive: false });
draw();
