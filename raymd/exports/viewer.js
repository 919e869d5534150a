const canvas = document.getElementById("design");
const pen = canvas.getContext("2d");
const view = { zoom: 1, ...JSON.parse(canvas.dataset.scene) };

function project([x, y, z]) {
  const scale = 0.92 * canvas.height * view.zoom;
  const across = x * Math.cos(view.azimuth) + y * Math.sin(view.azimuth);
  const away = y * Math.cos(view.azimuth) - x * Math.sin(view.azimuth);
  const up = away * Math.sin(view.elevation) + z * Math.cos(view.elevation);
  const depth = away * Math.cos(view.elevation) - z * Math.sin(view.elevation);
  return [canvas.width / 2 + scale * across, canvas.height / 2 - scale * up, depth];
}

function triangle(x, y, angle, filled) {
  pen.beginPath();
  pen.moveTo(x, y);
  for (const side of [-0.45, 0.45]) {
    pen.lineTo(x - 14 * Math.cos(angle + side), y - 14 * Math.sin(angle + side));
  }
  pen.closePath();
  filled ? pen.fill() : pen.stroke();
}

function draw() {
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.lineCap = "round";
  const lines = view.lines.map(([ends, ...look]) => [...ends.map(project), ...look]);
  lines.sort((one, other) => other[0][2] + other[1][2] - one[0][2] - one[1][2]);
  for (const [from, to, colour, width, mark] of lines) {
    pen.strokeStyle = pen.fillStyle = colour;
    pen.lineWidth = width;
    pen.beginPath();
    pen.moveTo(from[0], from[1]);
    pen.lineTo(to[0], to[1]);
    pen.stroke();
    const angle = mark === "arrow" ? Math.atan2(to[1] - from[1], to[0] - from[0]) : -Math.PI / 2;
    if (mark) triangle(to[0], to[1], angle, mark !== "roller");
  }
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
