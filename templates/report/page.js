"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];

for (const [id, open] of [["unfold", true], ["fold", false]]) {
  document.getElementById(id)?.addEventListener("click", () => all(".sheet").forEach((sheet) => (sheet.open = open)));
}

for (const transfer of all(".sheet a")) {
  transfer.addEventListener("click", () => (document.querySelector(transfer.getAttribute("href")).open = true));
}

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = all("details:not([open])");
  folded.forEach((each) => (each.open = true));
});
addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)));
