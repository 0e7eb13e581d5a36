"use strict";

// Every name and message is set as text, never as markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function holders(bundles) {
  const holder = new Map();
  (bundles || []).forEach((bundle, agent) => bundle.forEach((good) => holder.set(good, agent)));
  return holder;
}

function cells(data, frame, previous) {
  const { order: line, beside } = data.layouts[frame.layout];
  const holder = holders(frame.bundles);
  const before = holders(previous && previous.bundles);
  const owner = holders(beside);
  const place = new Map(Object.entries(frame.places).flatMap(([name, goods]) => goods.map((good) => [good, name])));
  const label = (good) => (holder.has(good) ? holder.get(good) : place.get(good));
  return line.map((good, at) => {
    const held = holder.has(good);
    const cell = element(
      "li",
      held ? "" : place.has(good) ? "free bag" : "free",
      element("span", "", data.goods[good]),
      element("b", "", held ? data.agents[label(good)] : place.has(good) ? `in ${place.get(good)}` : "–"),
      owner.has(good) ? element("i", "", `(${data.agents[owner.get(good)]})`) : "",
    );
    cell.style.setProperty("--hue", held ? (210 + label(good) * 137.5) % 360 : 0);
    cell.classList.toggle("first", at === 0 || label(line[at - 1]) !== label(good));
    cell.classList.toggle("last", at === line.length - 1 || label(line[at + 1]) !== label(good));
    cell.classList.toggle("changed", held && before.get(good) !== holder.get(good));
    cell.classList.toggle("cut", frame.cut !== null && good === frame.cut[1]);
    return cell;
  });
}

function variables(frame) {
  return frame.variables.flatMap(([name, text]) => (text ? [element("dt", "", name), element("dd", "", text)] : []));
}

for (const stepper of document.querySelectorAll(".stepper")) {
  const part = (selector) => stepper.querySelector(selector);
  const data = JSON.parse(part("script").textContent);
  const slider = part("input");
  const last = data.frames.length - 1;

  const show = (wanted) => {
    const index = Math.max(0, Math.min(last, wanted));
    const frame = data.frames[index];
    slider.value = index;
    part(".title").replaceChildren(element("b", "", `Step ${index + 1} of ${last + 1}. `), frame.description);
    part(".line").replaceChildren();
    for (const cell of cells(data, frame, data.frames[index - 1])) part(".line").append(cell);
    part(".line").hidden = !frame.bundles;
    const { name } = data.layouts[frame.layout];
    part(".blocks").textContent =
      (frame.cut === null ? "" : ` ✂ marks “${frame.cut[0]}”.`) +
      (name === null ? "" : ` In brackets is a good's owner in “${name}”.`);
    part(".variables").replaceChildren(...variables(frame));
    part(".contracts").replaceChildren(
      ...frame.contracts.map(({ id, status, text }) =>
        element("li", "", element("span", `badge ${status}`, status), element("code", "", id), text),
      ),
    );
    part('[data-move="-1"]').setAttribute("aria-disabled", index === 0);
    part('[data-move="1"]').setAttribute("aria-disabled", index === last);
  };

  slider.addEventListener("input", () => show(slider.valueAsNumber));
  for (const button of stepper.querySelectorAll("button")) {
    button.addEventListener("click", () => show(slider.valueAsNumber + Number(button.dataset.move)));
  }
  stepper.addEventListener("keydown", (event) => {
    const now = slider.valueAsNumber;
    const wanted = { ArrowLeft: now - 1, ArrowRight: now + 1, Home: 0, End: last }[event.key];
    if (wanted === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    show(wanted);
  });
  show(data.start);
}

// In a notebook, the frame takes the height of the page.
if (window.frameElement) {
  const fit = () => (window.frameElement.style.height = `${document.body.offsetHeight + 2}px`);
  document.querySelector("main").style.padding = "0.5rem";
  new ResizeObserver(fit).observe(document.body);
}
