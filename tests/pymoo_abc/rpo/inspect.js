// The pages allow no script, so each goes into a frame, and this looks at it from outside.
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom - 1 && b.top < a.bottom - 1;
const texts = (root, selector) => [...root.querySelectorAll(selector)].map(node => node.textContent.trim());
function inspect(frame) {
  const page = frame.contentDocument, box = node => node.getBoundingClientRect();
  const labels = [...page.querySelectorAll("text:not([transform])")].filter(text => box(text).width);
  return {
    title: page.title,
    text: page.body.innerText,
    tags: [...new Set([...page.querySelectorAll("*")].map(node => node.localName))],
    requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    too_wide: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    cut_off: [...page.querySelectorAll("text")].filter(text => {
      const inner = box(text), outer = box(text.ownerSVGElement);
      return inner.width && (inner.left < outer.left - 1 || inner.right > outer.right + 1 || inner.bottom > outer.bottom + 1);
    }).map(text => text.textContent),
    scrolling: [...page.querySelectorAll(".scroll")].filter(each => each.scrollWidth > each.clientWidth + 1).length,
    overlapping: labels.filter(a => labels.some(b => a !== b && overlap(box(a), box(b)))).map(a => a.textContent),
    unreadable_paths: [...page.querySelectorAll("path")].filter(path => /nan|inf/i.test(path.getAttribute("d"))).length,
    drawn: texts(page, ".panels text"),
    labels: texts(page, ".label"),
    tables: Object.fromEntries([...page.querySelectorAll("section")].map(section => [
      section.querySelector("h2").textContent, [...section.querySelectorAll("tr")].map(row => texts(row, "th, td"))
    ])),
  };
}
onload = () => {
  const seen = JSON.stringify([...document.querySelectorAll("iframe")].map(inspect));
  document.body.replaceChildren(Object.assign(document.createElement("output"), {textContent: seen}));
};
