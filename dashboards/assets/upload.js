// The drop zone of "Try a file". It posts the files as they are, where dcc.Upload would hold them in base64.
(() => {
  const zoneOf = (event) => event.target.closest?.(".drop");

  const send = (zone, files) => {
    const say = (children, failed) =>
      window.dash_clientside.set_props("upload-status", { children, className: failed ? "notice alarm" : "notice" });
    if (!files.length) return;
    if (files.reduce((sum, file) => sum + file.size, 0) > zone.dataset.limit) return say(zone.dataset.refusal, true);
    const form = new FormData();
    files.forEach((file) => form.append("file", file));
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded, total }) =>
      say(loaded < total ? `Sending: ${Math.round((100 * loaded) / total)}%` : "Reading the file…");
    request.onerror = () => say("The file could not be sent. Drop files, not a folder, and check the server.", true);
    request.onload = () => {
      if (request.status === 200) window.dash_clientside.loopwatch.go(JSON.parse(request.responseText).go);
      else say(request.status === 413 ? zone.dataset.refusal : request.responseText, true);
    };
    request.open("POST", "/upload");
    request.send(form);
  };

  addEventListener("click", (event) => {
    const zone = zoneOf(event);
    if (!zone) return;
    const chooser = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    chooser.onchange = () => send(zone, [...chooser.files]);
    chooser.click();
  });

  // A file that is dropped beside the zone counts too; the browser would otherwise leave the page to show it.
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      const zone = document.querySelector(".drop");
      if (!zone) return;
      event.preventDefault();
      zone.classList.toggle("over", kind === "dragover");
      if (kind === "drop") send(zone, [...event.dataTransfer.files]);
    });
  }
})();
