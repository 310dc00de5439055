// The overview has no plot, so it opens without Plotly. Load that while the list is read, before the first click.
setTimeout(function preload() {
  if (window.Plotly || document.querySelector("script[src$='/plotly.min.js']")) return;
  if (!document.querySelector("main .ag-header-cell") || document.body.matches(".busy")) return setTimeout(preload, 700);
  document.body.append(Object.assign(document.createElement("script"), { src: window._dashPlotlyJSURL }));
}, 1500);
