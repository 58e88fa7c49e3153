// The sliders for the links' delay, jitter and loss. They count in ms and in per cent.
"use strict";

const REST_MS = 200; // A thumb that is dragged sends its value once it has rested this long.
const tidy = (x) => Number(x.toPrecision(9));

class Slider {
  // `factor` turns the run's unit into the slider's. `margin` is in the run's unit.
  constructor(name, { factor, unit, step, most, margin = null }, send) {
    const input = byId(name);
    Object.assign(this, { name, input, factor, unit, margin, resting: null, isGripped: false });
    this.step = input.step = tidy(step * factor);
    this.reach(most * factor);
    input.oninput = () => {
      this.write(input.valueAsNumber);
      this.cancel();
      this.resting = setTimeout(() => {
        this.resting = null;
        send(tidy(input.valueAsNumber / factor));
      }, REST_MS);
    };
    input.onpointerdown = () => { this.isGripped = true; };
    for (const end of ["pointerup", "pointercancel", "blur"]) {
      window.addEventListener(end, () => { this.isGripped = false; });
    }
  }

  cancel() {
    clearTimeout(this.resting);
    this.resting = null;
  }

  reach(most) {
    const max = this.input.max = tidy(Math.ceil(tidy(most / this.step)) * this.step);
    this.input.parentElement.querySelector("small").textContent = `${max}${this.unit}`;
    if (this.margin === null) return;
    const margin = this.margin * this.factor;
    Object.assign(byId("margin"), { hidden: false, textContent: `margin ${milliseconds(this.margin)}` });
    byId("margin").style.left = `${100 * margin / max}%`;
  }

  write(value) {
    const isPast = this.margin !== null && value > tidy(this.margin * this.factor);
    const text = `${value}${this.unit}${isPast ? ", past the margin" : ""}`;
    setText(this.input.parentElement.querySelector("output"), text);
    this.input.setAttribute("aria-valuetext", text);
    this.input.parentElement.classList.toggle("past", isPast);
  }

  // Follows the run, unless the user is moving it.
  show(link) {
    if (this.isGripped || this.resting !== null) return;
    const value = tidy(link[this.name] * this.factor);
    if (value > Number(this.input.max)) this.reach(1.5 * value);
    this.input.value = value;
    this.write(value);
  }
}

function makeSliders({ period, delay_margin: margin }, send) {
  const most = Math.max(margin === null ? 50 * period : 3 * margin, 10 * period);
  const times = { factor: 1000, unit: " ms", step: period, most };
  const scales = { delay: { ...times, margin }, jitter: times, loss: { factor: 100, unit: "%", step: 0.01, most: 1 } };
  return Object.entries(scales).map(([name, scale]) => new Slider(name, scale, (value) => send(name, value)));
}
