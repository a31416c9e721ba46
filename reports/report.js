const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const AXES = ["xaxis", "yaxis"];
const LEGEND_ROW = 32;
// Centred, a legend may use the chart's whole width. It never scrolls.
const LEGEND_ABOVE = { xref: "container", x: 0.5, xanchor: "center", yref: "container", y: 1, yanchor: "top", maxheight: 2000 };
const MOST_KEPT_WHOLE = 480; // Pixels of about 1,500 on a printed page.

// Whatever is in a closed fold has no size, so folds are open while it is measured.
const unfolded = (work) => {
  const folds = all("details:not([open])");
  for (const fold of folds) fold.open = true;
  work();
  for (const fold of folds) fold.open = false;
};

// Draws a chart as it was written, at the width that it has now. The wheel is left to the page.
const draw = (chart) => {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const figure = chart.parentElement;
  figure.classList.remove("zoomed");
  layout.meta = figure.firstChild.innerHTML;
  layout.width = chart.clientWidth;
  if (layout.legend.orientation === "h") Object.assign(layout.legend, LEGEND_ABOVE);
  Plotly.newPlot(chart, data, layout, { displayModeBar: false, scrollZoom: false, showTips: false, doubleClick: "reset" });
  makeRoom(chart);
  chart.style.height = `${chart.layout.height}px`;
  chart.on("plotly_relayout", (change) => Object.keys(change).some((key) => key.includes(".range")) && zoomed(chart));
  chart.on("plotly_doubleclick", () => setTimeout(draw, 0, chart));
};

// A legend of several rows makes the chart taller, not its curves flatter, and labels stay inside it.
const makeRoom = (chart) => {
  const { height, margin, legend } = chart.layout;
  const rows = legend.orientation === "h" && chart.querySelector(".legend .bg");
  const taller = rows ? Math.max(rows.height.baseVal.value - LEGEND_ROW, 0) : 0;
  const ends = all(".textpoint text", chart).map((label) => label.getBoundingClientRect().right);
  const beyond = Math.max(...ends) - chart.getBoundingClientRect().right;
  const wider = beyond > 0 ? Math.min(1.5 * beyond + 4, chart.clientWidth / 3) : 0;
  if (taller || wider) Plotly.relayout(chart, { height: height + taller, "margin.r": margin.r + wider });
};

// The round ticks of a logarithmic axis may all be out of sight now, and years must not be split.
const zoomed = (chart) => {
  chart.parentElement.classList.add("zoomed");
  for (const axis of AXES) {
    const { type, tickmode, tickformat, range } = chart.layout[axis];
    if (type === "log" && tickmode !== "auto") Plotly.relayout(chart, { [`${axis}.tickmode`]: "auto", [`${axis}.minorloglabels`]: "complete" });
    if (tickformat === "d" && range[1] - range[0] < 8) Plotly.relayout(chart, { [`${axis}.dtick`]: 1 });
  }
};

const zoomIn = (chart) => {
  const change = { dragmode: "pan" };
  for (const axis of AXES.filter((axis) => !chart.layout[axis].fixedrange)) {
    const [start, end] = chart.layout[axis].range;
    change[`${axis}.range`] = [(3 * start + end) / 4, (start + 3 * end) / 4];
  }
  Plotly.relayout(chart, change);
};

const addControls = (chart) => {
  const figure = chart.parentElement;
  figure.insertAdjacentHTML(
    "beforeend",
    `<div class="zoom"><button type="button" class="reset">Reset</button><button type="button" aria-label="Zoom in" title="Zoom in, or drag a box on the chart">+</button></div>`,
  );
  const [reset, closer] = all(".zoom button", figure);
  reset.onclick = () => (draw(chart), closer.focus({ preventScroll: true }));
  closer.onclick = () => zoomIn(chart);
  // A finger scrolls the page, and moves a chart only while that is zoomed.
  const leaveToPage = (event) => figure.classList.contains("zoomed") || event.stopPropagation();
  chart.addEventListener("touchstart", leaveToPage, { capture: true, passive: true });
};

// A table that is too wide is set smaller, as far as it stays legible.
const fitTables = () => {
  const tables = all(".grid table");
  for (const table of tables) table.style.zoom = "";
  const scales = tables.map((table) => table.parentElement.clientWidth / table.offsetWidth);
  tables.forEach((table, at) => scales[at] < 1 && (table.style.zoom = Math.max(0.97 * scales[at], 0.6)));
};

const charts = all(".chart");
const stale = () => charts.filter((chart) => chart.layout?.width !== chart.clientWidth);

// A few at a time, those nearest the screen first, so that a long report answers at once.
let timer;
const drawSome = () => {
  const distance = (chart) => Math.abs(chart.parentElement.getBoundingClientRect().top);
  unfolded(() => {
    const waiting = stale().sort((a, b) => distance(a) - distance(b));
    waiting.slice(0, 12).forEach(draw);
    if (waiting.length > 12) timer = setTimeout(drawSome);
  });
};
const layOut = () => {
  clearTimeout(timer);
  unfolded(fitTables);
  drawSome();
};

charts.forEach(addControls);
layOut();
let width = document.body.clientWidth;
new ResizeObserver(() => {
  if (width === document.body.clientWidth || document.documentElement.classList.contains("paper")) return;
  width = document.body.clientWidth;
  clearTimeout(timer);
  timer = setTimeout(layOut, 150);
}).observe(document.body);

let opened = [];
addEventListener("beforeprint", () => {
  clearTimeout(timer);
  document.documentElement.classList.add("paper");
  opened.push(...all("details:not([open])"));
  for (const fold of opened) fold.open = true;
  fitTables();
  new Set([...stale(), ...all(".zoomed .chart")]).forEach(draw);
  for (const block of all("article, .grid, .beside, .bullets")) block.classList.toggle("whole", block.offsetHeight < MOST_KEPT_WHOLE);
  for (const heading of all("h2, h3, summary")) {
    // It stays with its opening sentence and the start of what follows that.
    const lead = heading.nextElementSibling;
    const block = (lead?.matches("p") && lead.nextElementSibling) || lead;
    if (!block) continue;
    const { top, height } = block.getBoundingClientRect();
    const reach = top - heading.getBoundingClientRect().bottom + (block.matches(".whole, figure") ? height : Math.min(height, 110));
    heading.style.setProperty("--reach", `${reach < MOST_KEPT_WHOLE ? Math.floor(reach) : 60}px`);
  }
});
addEventListener("afterprint", () => {
  document.documentElement.classList.remove("paper");
  for (const fold of opened.splice(0)) fold.open = false;
  // Firefox has not yet gone back to the screen's layout.
  timer = setTimeout(layOut, 150);
});
