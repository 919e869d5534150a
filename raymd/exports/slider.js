// In a block, since the viewer of a 3D design shares the script.
{
  const part = (name) => document.getElementById(`scenario-${name}`);
  const data = JSON.parse(part("data").textContent), colours = data.colours;
  const slider = document.getElementById("scenario"), canvas = part("view");
  const pen = canvas.getContext("2d");
  const LOST = -128, MARGIN = 64, axes = data.origin.length, count = data.names.length;

  const unpacked = (name, Type = Float32Array) => {
    const text = atob(data[name]), bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    return new Type(bytes.buffer);
  };
  const triples = (name) => {
    const flat = unpacked(name);
    return Array.from({ length: flat.length / 3 }, (_, at) => [...flat.subarray(3 * at, 3 * at + 3)]);
  };
  const [points, zones, loads, resultants, outline, pins, rollers] =
    ["points", "zones", "loads", "resultants", "outline", "pins", "rollers"].map(triples);
  const [ends, loadStarts, loadCounts, loadNodes] =
    ["ends", "loadStarts", "loadCounts", "loadNodes"].map((name) => unpacked(name, Uint32Array));
  const shares = unpacked("shares"), areas = unpacked("areas"), allUses = unpacked("uses", Int8Array);
  const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
  const largestLoad = largest(loads.map((load) => Math.hypot(...load)));
  const size = Math.hypot(...data.extent), widest = 9;
  const thinnest = areas.length > 1000 ? 0.2 : 0.7;  // or thin members would hide the rest

  const fitted = Math.min((canvas.width - 2 * MARGIN) / data.extent[0], 480 / data.extent[1]);
  const scale = axes === 2 ? fitted : (canvas.height - 40) / size;
  if (axes === 2) canvas.height = scale * data.extent[1] + 2 * MARGIN;
  canvas.style.cursor = axes === 2 ? "default" : "grab";
  canvas.style.touchAction = axes === 2 ? "auto" : "none";

  const project = ([x, y, z]) => {
    let across = x, up = y;
    if (axes === 3) {
      const away = y * Math.cos(data.azimuth) - x * Math.sin(data.azimuth);
      across = x * Math.cos(data.azimuth) + y * Math.sin(data.azimuth);
      up = away * Math.sin(data.elevation) + z * Math.cos(data.elevation);
    }
    return [canvas.width / 2 + scale * across, canvas.height / 2 - scale * up];
  };
  const current = () => slider.valueAsNumber;
  const usesOf = (at) => allUses.subarray(at * areas.length, (at + 1) * areas.length);
  const zoneOf = (at) => (Number.isNaN(zones[2 * at][0]) ? null : zones.slice(2 * at, 2 * at + 2));
  const widthOf = (bar) => thinnest + (widest - thinnest) * areas[bar] / areas[areas.length - 1];

  const trace = (corners) => {
    pen.beginPath();
    for (const corner of corners) pen.lineTo(...corner);
  };
  const line = (from, to, colour, width, dashes = []) => {
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.lineCap = dashes.length ? "butt" : "round";
    pen.setLineDash(dashes);
    trace([from, to]);
    pen.stroke();
  };
  const triangle = ([x, y], angle, length, colour, fill) => {
    const corner = (side) => [x - length * Math.cos(angle + side), y - length * Math.sin(angle + side)];
    Object.assign(pen, { strokeStyle: colour, fillStyle: fill, lineWidth: 1 });
    pen.setLineDash([]);
    trace([[x, y], corner(-0.45), corner(0.45), [x, y]]);
    pen.fill();
    pen.stroke();
  };

  const drawZone = (zone) => {
    const within = (value, axis) => {
      const reach = data.extent[axis] / 2 + 0.01 * size;
      return Math.max(-reach, Math.min(reach, value));
    };
    for (const normal of axes === 2 ? [2] : [0, 1, 2]) {
      for (const side of axes === 2 ? [0] : [0, 1]) {
        const face = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]].map((sides) => {
          sides.splice(normal, 0, side);
          return project(sides.map((own, axis) => within(zone[own][axis], axis)));
        });
        Object.assign(pen, { strokeStyle: colours.zone, fillStyle: colours.zone, lineWidth: 1.5 });
        pen.setLineDash([]);
        trace(face);
        pen.globalAlpha = axes === 2 ? 0.25 : 0.14;
        pen.fill();
        pen.globalAlpha = 1;
        pen.stroke();
      }
    }
  };

  const drawMembers = (uses, placed) => {
    const draw = (bar, ...look) => line(placed[ends[2 * bar]], placed[ends[2 * bar + 1]], ...look);
    uses.forEach((use, bar) => use === 0 && draw(bar, colours.idle, widthOf(bar)));
    uses.forEach((use, bar) => {
      if (use === 0 || use === LOST) return;
      const band = data.bands.filter((least) => Math.abs(use) >= least).length;
      draw(bar, colours[use > 0 ? "tension" : "compression"][band], widthOf(bar));
    });
    uses.forEach((use, bar) => use === LOST && draw(bar, colours.lost, 0.3 + widthOf(bar) / 3, [5, 4]));
  };

  // Each lies on the outer side of its node, on a white ground where it crosses members.
  const drawLoads = (at, placed) => {
    const middle = project([0, 0, 0]);
    for (let entry = loadStarts[at + 1] - 1; entry >= loadStarts[at]; entry--) {
      const node = placed[loadNodes[entry]], force = Math.hypot(...loads[entry]);
      const seen = project(loads[entry].map((value) => value / force * size));
      const angle = Math.atan2(seen[1] - middle[1], seen[0] - middle[0]);
      const along = [Math.cos(angle), Math.sin(angle)], length = 16 + 34 * force / largestLoad;
      const pulls = along[0] * (node[0] - middle[0]) + along[1] * (node[1] - middle[1]) >= -1e-6;
      const place = (far) => node.map((own, axis) => own + (far + (pulls ? 6 : -6 - length)) * along[axis]);
      line(place(0), place(length - 8), "white", 5);
      line(place(0), place(length - 8), colours.load, 2.2);
      triangle(place(length), angle, 10, colours.load, colours.load);
    }
  };

  const draw = () => {
    const at = current(), placed = points.map(project), zone = zoneOf(at);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    for (let end = 0; end < outline.length; end += 2) {
      line(project(outline[end]), project(outline[end + 1]), colours.outline, 0.5);
    }
    if (zone) drawZone(zone);
    drawMembers(usesOf(at), placed);
    drawLoads(at, placed);
    const mark = Math.max(4, Math.min(14, 40 / Math.sqrt(pins.length + rollers.length)));
    for (const pin of pins) triangle(project(pin), -Math.PI / 2, mark, colours.support, colours.support);
    for (const roller of rollers) triangle(project(roller), -Math.PI / 2, mark, colours.support, "white");
  };

  const drawShares = () => {
    const strip = part("shares"), pen = strip.getContext("2d"), most = largest(shares) || 1;
    const width = Math.max(2, Math.min(12, 0.7 * strip.width / count));
    const bar = (at, height) => pen.fillRect(
      8 + (strip.width - 16) * at / Math.max(count - 1, 1) - width / 2, strip.height - height, width, height);
    pen.clearRect(0, 0, strip.width, strip.height);
    pen.fillStyle = "#b5b5b5";
    shares.forEach((share, at) => bar(at, strip.height * share / most));
    pen.fillStyle = "#222222";
    bar(current(), Math.max(2, strip.height * shares[current()] / most));
  };

  const rounded = (value, least, digits = 4) => (Math.abs(value) < least ? 0 : +value.toPrecision(digits));
  const vector = (values, least) => `(${values.slice(0, axes).map((own) => rounded(own, least)).join(", ")})`;
  const decimals = Math.max(0, 5 - Math.ceil(Math.log10(size)));
  const place = (point) => `(${data.origin.map((own, axis) => +(own + point[axis]).toFixed(decimals)).join(", ")})`;
  const counted = (number, thing) => `${number.toLocaleString("en")} ${thing}${number === 1 ? "" : "s"}`;

  const wordedLoads = (at) => {
    const first = loadStarts[at], drawn = loadStarts[at + 1] - first, least = 1e-6 * largestLoad;
    if (!drawn) return "No load at a node.";
    const worded = (entry) => `${vector(loads[entry], least)} at ${place(points[loadNodes[entry]])}`;
    if (loadCounts[at] === 1) return `Load ${worded(first)}.`;
    return `${counted(loadCounts[at], "load")}, in sum ${vector(resultants[at], least)}; the largest is ${worded(first)}.`
      + (drawn < loadCounts[at] ? ` The ${drawn} largest are drawn.` : "");
  };

  const show = () => {
    const at = current(), uses = usesOf(at), zone = zoneOf(at);
    const fullest = largest(uses.map((use) => (use === LOST ? 0 : Math.abs(use))));
    const lost = counted(uses.filter((use) => use === LOST).length, "member");
    slider.setAttribute("aria-valuetext", data.names[at]);
    part("name").textContent = data.names[at];
    part("share").textContent = `(${at + 1} of ${count}) governs ${(100 * shares[at]).toFixed(1)}% of the volume`;
    part("loads").textContent = wordedLoads(at);
    part("state").textContent = (zone ? `Damage from ${place(zone[0])} to ${place(zone[1])}: ${lost} lost. ` : "")
      + `The fullest member is at ${fullest}% ${data.measure}.`;
    part("member").textContent = "";
    drawShares();
    draw();
  };

  // The thickest of those under the pointer; stacked members hide each other in the picture.
  const describeMembers = (event) => {
    const ratio = canvas.width / canvas.clientWidth, x = event.offsetX * ratio, y = event.offsetY * ratio;
    const placed = points.map(project), uses = usesOf(current()), texts = [];
    for (let bar = areas.length - 1; bar >= 0 && texts.length < 3; bar--) {
      const [from, to] = [ends[2 * bar], ends[2 * bar + 1]], [a, b] = placed[from];
      const [dx, dy] = [placed[to][0] - a, placed[to][1] - b], use = uses[bar];
      const share = Math.max(0, Math.min(1, ((x - a) * dx + (y - b) * dy) / (dx * dx + dy * dy || 1)));
      if (Math.hypot(a + share * dx - x, b + share * dy - y) > 2 + widthOf(bar) / 2) continue;
      const sense = `${use > 0 ? "tension" : "compression"}, ${Math.abs(use)}% ${data.measure}`;
      const state = use === LOST ? "lost" : use ? sense : "idle";
      texts.push(`${place(points[from])} to ${place(points[to])}, area ${rounded(areas[bar], 0)}: ${state}`);
    }
    part("member").textContent = texts.join("\n");
  };

  const turn = (right, down) => {
    data.azimuth -= right / 150;
    data.elevation = Math.max(-1.57, Math.min(1.57, data.elevation + down / 150));
    draw();
  };
  const goTo = (at) => {
    slider.value = at;
    show();
  };

  slider.addEventListener("input", show);
  part("back").addEventListener("click", () => goTo(current() - 1));
  part("next").addEventListener("click", () => goTo(current() + 1));
  part("shares").addEventListener("click", ({ offsetX, target }) => {
    goTo(Math.round((offsetX - 8) / (target.clientWidth - 16) * (count - 1)));
  });
  canvas.addEventListener("pointermove", (event) => {
    if (axes === 3 && event.buttons) turn(event.movementX, event.movementY);
    else describeMembers(event);
  });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!step || (axes === 2 && step[1])) return;
    event.preventDefault();
    axes === 3 ? turn(15 * step[0], 15 * step[1]) : goTo(current() + step[0]);
  });
  goTo(shares.indexOf(largest(shares)));
}
