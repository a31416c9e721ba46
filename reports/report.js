// A few charts at a time, so that the first screen of a long report does not wait for the last.
const waiting = [...document.querySelectorAll(".chart")];
const draw = (count) => {
  for (const element of waiting.splice(0, count)) {
    const chart = JSON.parse(element.nextElementSibling.textContent);
    // A chart takes its width from the page, so its fold is open while it is drawn.
    const fold = element.closest("details:not([open])");
    if (fold) fold.open = true;
    Plotly.newPlot(element, chart.data, chart.layout, { displayModeBar: false });
    if (fold) fold.open = false;
  }
};
const drawSome = () => {
  draw(24);
  if (waiting.length) setTimeout(drawSome);
};
drawSome();

let opened = [];
window.addEventListener("beforeprint", () => {
  opened = [...document.querySelectorAll("details:not([open])")];
  for (const details of opened) details.open = true;
  draw(waiting.length);
});
window.addEventListener("afterprint", () => {
  for (const details of opened) details.open = false;
});
