// Draws the frames that moving.py has computed, as SVG. It does no mathematics of its own.

// A panel is as wide as a phone's column, so its text is full size there. Panels wrap to fit.
const WIDTH = 340, LEFT = 56, RIGHT = 12, TOP = 8, BOTTOM = 40, FLAT_HEIGHT = 180;
const MILLISECONDS_A_FRAME = 600;
const STYLE = `
.moving { background: #fff; color: #222; border: 1px solid #ddd; border-radius: 6px;
  padding: 0.6em 0.3em; font-size: 15px; line-height: 1.4; text-align: left; }
.moving .panels { display: flex; flex-wrap: wrap; justify-content: center; }
.moving .panel { flex: 1 1 270px; max-width: 420px; }
.moving .panel > svg { width: 100%; height: auto; font-size: 13px; }
.moving .legend { text-align: center; font-size: 13px; }
.moving .legend span { white-space: nowrap; margin: 0 0.4em; display: inline-block; }
.moving .control { display: flex; flex-wrap: wrap; align-items: center; gap: 0 0.6em;
  margin: 0 0.4em; }
.moving .control span { flex: 0 0 11em; }
@media (max-width: 600px) { .moving .control span { flex-basis: 100%; margin-bottom: -0.5em; } }
.moving input { flex: 1; min-width: 0; height: 44px; accent-color: #0072b2; }
.moving button { min-width: 4em; height: 36px; border: 1px solid #888; border-radius: 6px;
  background: #f4f4f4; color: #222; }
.moving .reading { min-height: 2.8em; margin: 0.3em 0.4em 0; }`;

const escaped = (text) => text.replace(/[&<"]/g, (c) => `&#${c.charCodeAt(0)};`);

function scale(axis, from, to) {
  const f = axis.log ? (v) => Math.log10(Math.max(v, Number.MIN_VALUE)) : (v) => v;
  return (v) => from + ((to - from) * (f(v) - f(axis.low))) / (f(axis.high) - f(axis.low));
}

// `points` are in pixels, with null at a gap. `size` gives each point's size, in pixels too.
function shape(kind, colour, points, size) {
  if (kind === "line" || kind === "dashes") {
    const path = points.map((p, i) => (p ? (points[i - 1] ? "L" : "M") + p : "")).join("");
    const dashes = kind === "dashes" ? 'stroke-dasharray="5 4"' : "";
    return `<path d="${path}" fill="none" stroke="${colour}" stroke-width="${size(0)}" ${dashes}/>`;
  }
  const one = ([x, y], r) =>
    kind === "crosses"
      ? `<path d="M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}"
           stroke="${colour}" stroke-width="2"/>`
      : `<circle cx="${x}" cy="${y}" r="${r}" fill="${colour}"
           ${kind === "discs" ? `fill-opacity="0.08" stroke="${colour}"` : ""}/>`;
  return points.map((p, i) => (p ? one(p, size(i)) : "")).join("");
}

function drawPanel(panel, marks, arrays) {
  const width = WIDTH - LEFT - RIGHT, height = panel.square ? width : FLAT_HEIGHT;
  const [X, Y] = [scale(panel.x, LEFT, LEFT + width), scale(panel.y, TOP + height, TOP)];
  const drawn = marks.map((mark) => {
    const [x, y, sizes] = [arrays[mark.x], arrays[mark.y], arrays[mark.size]];
    const points = x.map((v, i) => (v === null || y[i] === null ? null : [X(v), Y(y[i])]));
    const unit = mark.kind === "discs" ? X(1) - X(0) : 1;
    const body = shape(mark.kind, mark.colour, points, (i) => unit * sizes[i % sizes.length]);
    return `<g data-label="${escaped(mark.label)}">${body}</g>`;
  });
  const xTicks = panel.x.ticks.map(([v, text]) => `
    <path d="M${X(v)},${TOP}v${height}" stroke="#eee"/>
    <text class="x" x="${X(v)}" y="${TOP + height + 16}">${text}</text>`);
  const yTicks = panel.y.ticks.map(([v, text]) => `
    <path d="M${LEFT},${Y(v)}h${width}" stroke="#eee"/>
    <text class="y" x="${LEFT - 4}" y="${Y(v)}" dy="4" text-anchor="end">${text}</text>`);
  const legend = marks.filter((mark) => mark.label).map((mark) => {
    const curve = mark.kind === "line" || mark.kind === "dashes";
    const points = curve ? [[0, 6], [20, 6]] : [[12, 6]];
    const sample = shape(mark.kind, mark.colour, points, () => (curve ? 2 : 4));
    return `<span><svg width="20" height="12">${sample}</svg> ${escaped(mark.label)}</span>`;
  });
  const box = `x="${LEFT}" y="${TOP}" width="${width}" height="${height}"`;
  const [xLabel, yLabel] = [escaped(panel.x.label), escaped(panel.y.label)];
  return `<div class="panel">
    <svg viewBox="0 0 ${WIDTH} ${TOP + height + BOTTOM}" role="img"
      aria-label="${yLabel} against ${xLabel}" text-anchor="middle" fill="#222">
      ${xTicks.join("")}${yTicks.join("")}<rect ${box} fill="none" stroke="#888"/>
      <text x="${LEFT + width / 2}" y="${TOP + height + 34}">${xLabel}</text>
      <text transform="translate(12,${TOP + height / 2}) rotate(-90)">${yLabel}</text>
      <svg ${box} viewBox="${LEFT} ${TOP} ${width} ${height}">${drawn.join("")}</svg>
    </svg><div class="legend">${legend.join("")}</div></div>`;
}

function play(id, { sliders, panels, frames, arrays }) {
  const root = document.getElementById(id);
  const controls = sliders.map((s, k) => `<div class="control"><span></span>
    <input type="range" max="${s.values.length - 1}" value="${s.start}" autocomplete="off"
      aria-label="${escaped(s.label)}">${k ? "" : "<button>Play</button>"}</div>`);
  root.innerHTML = `<style>${STYLE}</style><div class="panels"></div>${controls.join("")}
    <div class="reading" aria-live="polite"></div>`;
  const inputs = [...root.querySelectorAll("input")], button = root.querySelector("button");

  function draw() {
    const frame = frames[inputs.reduce((n, e, k) => n * sliders[k].values.length + +e.value, 0)];
    root.querySelector(".panels").innerHTML = panels
      .map((panel, k) => drawPanel(panel, [...panel.fixed, ...frame.marks[k]], arrays))
      .join("");
    root.querySelector(".reading").textContent = frame.text;
    inputs.forEach((input, k) => {
      const value = sliders[k].values[input.value];
      input.previousElementSibling.textContent = `${sliders[k].label} = ${value}`;
      input.setAttribute("aria-valuetext", value);
    });
  }

  let timer = null;
  function stop() {
    clearInterval(timer);
    [timer, button.textContent] = [null, "Play"];
  }
  function advance() {
    inputs[0].value = (+inputs[0].value + 1) % sliders[0].values.length;
    draw();
    if (inputs[0].value === inputs[0].max) stop();
  }
  button.onclick = () => {
    if (timer) return stop();
    [timer, button.textContent] = [setInterval(advance, MILLISECONDS_A_FRAME), "Pause"];
    advance();
  };
  root.oninput = () => {
    stop();
    draw();
  };
  // The site turns the page on the arrow keys, and JupyterLab has uses for them too.
  inputs.forEach((input) => {
    input.addEventListener("keydown", (event) => {
      if (event.key.startsWith("Arrow")) event.stopPropagation();
    });
  });
  draw();
}
