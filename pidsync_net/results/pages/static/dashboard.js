// Asks the server for news, and shows it. Names only ever enter the page as text.
"use strict";

const POLL_MS = 200;
const CHART_HEIGHT = 290;
const FIRST_STATE = 3; // In a row, after t, the error and the largest input.
const byId = (id) => document.getElementById(id);
const brief = (value) => (value === null || value === undefined ? "–" : value.toPrecision(3));

async function ask(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

function chart(id, series, options) {
  const holder = byId(id), size = () => ({ width: holder.clientWidth, height: CHART_HEIGHT });
  const lines = series.map((line) => ({ pxAlign: 0, points: { show: false }, value: (_, x) => brief(x), ...line }));
  const time = { label: "t (s)", value: (_, x) => (x === null ? "–" : x.toFixed(2)) };
  const plot = new uPlot({ ...size(), pxAlign: 0, series: [time, ...lines], ...options }, [[], ...lines.map(() => [])], holder);
  new ResizeObserver(() => plot.setSize(size())).observe(holder);
  return plot;
}

// Drawn as exponents on a linear scale, since an error can span hundreds of decades.
function decayChart() {
  const value = (_, exponent) => brief(exponent === null ? null : 10 ** exponent);
  return chart("decay", [
    { label: "error", stroke: "black", width: 1.5, value },
    { label: "largest input", stroke: COLOURS[1], value },
    { label: "predicted", stroke: COLOURS[0], dash: [6, 4], value },
    { label: "tolerance", stroke: COLOURS[3], dash: [2, 3], value },
  ], {
    scales: { x: { time: false } },
    axes: [{}, { incrs: [1, 2, 5, 10, 20, 50], values: (_, ticks) => ticks.map((x) => `1e${x}`) }],
  });
}

function decayData(setup, rows) {
  const exponent = (x) => (x > 0 ? Math.log10(x) : null);
  const errors = rows.map((row) => exponent(row[1]));
  const floor = Math.min(Math.log10(setup.tolerance), ...errors.filter((x) => x !== null)) - 1;
  const predicted = rows.map(([t]) => {
    const x = errors[0] - setup.rate * t * Math.LOG10E;
    return setup.rate > 0 && errors[0] !== null && x >= floor ? x : null;
  });
  return [rows.map(([t]) => t), errors, rows.map((row) => exponent(row[2])), predicted,
          rows.map(() => Math.log10(setup.tolerance))];
}

class Page {
  constructor(setup) {
    Object.assign(this, { setup, rows: [], stride: 0, state: {} });
    this.colours = new Map(setup.curves.map((name, k) => [name, colourOf(k)]));
    document.title = byId("name").textContent = setup.name;
    byId("fleet").hidden = setup.axes < 2;
    if (setup.curves.length < setup.agents.length) {
      byId("shown").textContent = `${setup.curves.length} of ${setup.agents.length} agents`;
    }
    for (let k = 0; k < setup.axes * setup.order; k++) {
      const axis = setup.axes > 1 ? `, axis ${Math.floor(k / setup.order) + 1}` : "";
      byId("component").add(new Option(`x${(k % setup.order) + 1}${axis}`, k));
    }
    this.decay = decayChart();
    this.states = chart("states", setup.curves.map((label, k) => ({ label, stroke: colourOf(k) })),
                        { scales: { x: { time: false } }, legend: { show: setup.curves.length <= 10 } });
    byId("component").onchange = window.onresize = () => this.draw();
  }

  take(state) {
    this.rows = this.rows.slice(0, state.first).concat(state.rows);
    Object.assign(this, { state, stride: state.stride });
    this.showStatus(state.outcome ?? (state.latest ? "running" : "starting"));
    this.showEvents();
    this.draw();
  }

  // The newest first: the scenario's by simulated time, and then the run's by the clock.
  showEvents() {
    const { events, latest, splits } = this.state;
    const lines = [
      ...events.map((x) => `${x.time.slice(11, 19)}: ${x.text ?? x.reason ?? x.event}`),
      ...this.setup.planned.filter(([at]) => at <= latest?.[0]).map(([at, text]) => `t = ${at} s: ${text}`),
      ...splits.map((text) => `The graph is split ${text}`),
    ];
    const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
    byId("events").replaceChildren(...lines.reverse().map(item));
  }

  showStatus(text) {
    const mood = text.startsWith("synchronized") ? "good" : /running|starting/.test(text) ? "" : "bad";
    Object.assign(byId("status"), { textContent: text, className: mood });
  }

  draw() {
    const { setup, state } = this, { latest } = state;
    if (!latest) return;
    const rows = latest[0] > this.rows.at(-1)[0] ? [...this.rows, latest] : this.rows;
    const column = (agent, k) => FIRST_STATE + agent * setup.axes * setup.order + k;
    const component = Number(byId("component").value);
    byId("readout").textContent = `${setup.agents.length} agents · t = ${latest[0].toFixed(2)} of ` +
      `${Number(setup.duration.toPrecision(9))} s · error ${brief(latest[1])} · largest input ${brief(latest[2])}`;
    this.decay.setData(decayData(setup, rows));
    this.states.setData([rows.map(([t]) => t),
                         ...setup.curves.map((_, k) => rows.map((row) => row[column(k, component)]))]);
    const links = linksNow(setup, state);
    drawNetwork(byId("network"), setup, state, links, this.colours);
    byId("links").textContent = describeLinks(setup, links);
    if (setup.axes < 2) return;
    const trails = setup.curves.map((_, k) => ({
      path: rows.map((row) => [row[column(k, 0)], row[column(k, setup.order)]]), colour: colourOf(k),
    }));
    const dots = setup.dots.map((name, k) => ({
      name, point: state.dots[k], colour: this.colours.get(name) ?? "#616e7c",
      isCutOff: state.cut_off.includes(k),
    }));
    const leader = rows.map((row) => row.slice(column(setup.curves.length, 0))).filter((x) => x.length);
    const extent = [...trails.flatMap(({ path }) => path), ...state.dots, ...leader];
    drawFleet(byId("top"), extent, trails, dots, leader, setup.safety);
  }
}

async function follow() {
  const page = new Page(await ask("setup"));
  while (!page.state.outcome) {
    const pause = new Promise((resume) => setTimeout(resume, POLL_MS));
    const state = await ask(`state?stride=${page.stride}&known=${page.rows.length}`).catch(() => null);
    if (state) page.take(state);
    else page.showStatus("no connection");
    await pause;
  }
}

follow();
