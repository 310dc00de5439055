// The cells of the grids. React writes every value as text.
(() => {
  const element = (...parts) => React.createElement(...parts);
  const line = (className, text) => (text ? element("div", { className, title: text }, text) : null);
  const cell = (row, ...lines) => element("a", { className: "cell", href: row.href, tabIndex: -1 }, ...lines);

  window.dashAgGridComponentFunctions = {
    Lines: ({ data, value, look, below }) => cell(data, line(look, `${value}`), line("quiet", data[below])),
    Verdict: ({ data, value }) =>
      cell(data, element("span", { className: `badge ${data.tone}` }, value), line("quiet", data.sure)),
    Finding: ({ data, value }) => cell(data, line("", value), line("quiet two-lines", data.action)),
    Link: ({ data, value }) => element("a", { href: data.href, target: "_blank" }, value),
  };

  addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.matches(".ag-cell")) event.target.querySelector("a")?.click();
  });
})();
