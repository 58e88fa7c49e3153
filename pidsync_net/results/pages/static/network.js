// The dashboard's graph: each link's health and the age of its sample.
"use strict";

const HEALTH = { healthy: "#2f9e44", lossy: "#d98200", silent: "#d6336c" };
const LOSSY_FROM = 0.05;
const MOST_AGES_WRITTEN = 30;
const milliseconds = (seconds) => `${Number((1000 * seconds).toPrecision(3))} ms`;

function linksNow(setup, state) {
  return setup.links.map(([from, to], k) => {
    const age = setup.steady_age ?? state.ages[k], loss = state.losses[k] ?? 0;
    const health = age === null ? "silent" : loss >= LOSSY_FROM ? "lossy" : "healthy";
    return { from, to, age, loss, health };
  });
}

// The half of an edge next to an agent stands for what that agent hears.
function drawNetwork(canvas, setup, state, links, colours) {
  const { places, agents } = setup, plane = new Plane(canvas, places);
  const between = ({ from, to }, share) => places[to].map((x, k) => x + share * (places[from][k] - x));
  const drawn = links.filter((link) => link.from >= 0);
  const oldest = Math.max(1e-9, ...drawn.map((link) => link.age));
  const isCrowded = agents.length > MOST_NAMES;
  plane.lines(drawn.map((link) => [places[link.from], places[link.to]]), "#dde1e6");
  for (const link of drawn) {
    const width = (isCrowded ? 0.6 : 1.2) * (1 + 1.5 * (link.age ?? oldest) / oldest);
    plane.lines([[between(link, 0.5), places[link.to]]], HEALTH[link.health], width);
  }
  plane.pen.fillStyle = "#616e7c";
  for (const link of setup.steady_age === null && drawn.length <= MOST_AGES_WRITTEN ? drawn : []) {
    const [x, y] = plane.at(between(link, 0.3));
    if (link.age !== null) plane.pen.fillText(Math.round(1000 * link.age), x + 3, y - 3);
  }
  const missing = new Set(setup.dots.filter((_, k) => state.dots[k][0] === null));
  agents.forEach((name, k) => {
    const colour = missing.has(name) ? HEALTH.silent : colours.get(name) ?? "#616e7c";
    plane.dot(places[k], colour, isCrowded ? 2.5 : 6, isCrowded ? "" : name);
  });
}

function describeLinks(setup, links) {
  const count = (health) => links.filter((link) => link.health === health).length;
  const heard = links.filter((link) => link.age !== null);
  const text = `${count("healthy")} healthy, ${count("lossy")} lossy, ${count("silent")} silent.`;
  if (!heard.length) return text;
  if (setup.steady_age !== null) return `${text} Sample age ${milliseconds(setup.steady_age)} on all.`;
  const mean = heard.reduce((sum, link) => sum + link.age, 0) / heard.length;
  const worst = heard.reduce((a, b) => (b.age > a.age ? b : a));
  const way = `from ${setup.agents[worst.from] ?? "the leader"} to ${setup.agents[worst.to]}`;
  return `${text} Sample age ${milliseconds(mean)} on average, ${milliseconds(worst.age)} ${way}.`;
}
