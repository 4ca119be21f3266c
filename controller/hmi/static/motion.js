// Smooth motion from 25 snapshots a second. It only interpolates: what is drawn was measured.

import { toRemove } from "./words.js";

const DELAY = 0.14; // s behind the daemon, so that the next snapshot has arrived
const KEPT = 25;
const TURN = 2 * Math.PI;

export class Motion {
  #recent = [];

  add(snapshot) {
    if (snapshot.time <= this.#recent.at(-1)?.time) this.#recent = [];
    this.#recent = [...this.#recent.slice(-KEPT), snapshot];
  }

  at(time) {
    const shown = time - DELAY;
    const next = this.#recent.findIndex((snapshot) => snapshot.time > shown);
    const after = this.#recent.at(next);
    if (next <= 0) return after && between(after, after, 0);
    const before = this.#recent[next - 1];
    return between(before, after, (shown - before.time) / (after.time - before.time));
  }
}

function between(before, after, share) {
  const mix = (from, to) => from + (to - from) * share;
  const travel = mix(before.belt_travel, after.belt_travel);
  const fills = new Map(before.bottles.map((bottle) => [bottle.bottle, bottle.fill]));
  return {
    travel,
    valves: before.valves,
    nozzlesOn: after.nozzles?.map((nozzle) => nozzle.on) ?? [],
    tray: after.tray_in_place,
    hasEjector: after.has_ejector,
    toRemove: toRemove(after).map(({ x, fill }) => ({ x: x + travel - after.belt_travel, fill })),
    angles: after.axes.map(({ position }, index) => {
      const turned = position - (before.axes[index]?.position ?? position);
      return position - (turned - TURN * Math.round(turned / TURN)) * (1 - share);
    }),
    bottles: after.bottles.map(({ bottle, x, fill, outcome }) => ({
      x: x + travel - after.belt_travel,
      outcome,
      fill: mix(fills.get(bottle) ?? fill, fill),
    })),
  };
}

/** Looks up a table of points, which are evenly spaced over one turn of the crank. */
export function atCrank(table, angle) {
  const place = (((angle / TURN) % 1) + 1) * table.length;
  const [from, to] = [0, 1].map((step) => table[(Math.floor(place) + step) % table.length]);
  return from.map((value, index) => value + (to[index] - value) * (place % 1));
}
