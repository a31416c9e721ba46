for (const element of document.querySelectorAll(".chart")) {
  const chart = JSON.parse(element.nextElementSibling.textContent);
  Plotly.newPlot(element, chart.data, chart.layout, { displayModeBar: false, responsive: true });
}
window.addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
