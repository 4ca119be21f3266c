// Draws in metres, with y up, on a canvas that shows all of `box` at one scale.

import { token } from "./dom.js";

const MARGIN = 12; // px
const CAPTION = 22; // px, for names below the box

export class Sheet {
  constructor({ pen, width, height }, { left, right, bottom, top }) {
    const room = height - 2 * MARGIN - CAPTION;
    const scale = Math.min((width - 2 * MARGIN) / (right - left), room / (top - bottom));
    const origin = [
      (width - scale * (left + right)) / 2,
      MARGIN + (room + scale * (top + bottom)) / 2,
    ];
    Object.assign(this, { pen, scale, origin, small: scale < 330 });
    pen.lineJoin = "round";
  }

  pixel([x, y]) {
    return [this.origin[0] + x * this.scale, this.origin[1] - y * this.scale];
  }

  trace(points) {
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...this.pixel(point));
  }

  line(points, colour, width = 1, cap = "round") {
    this.trace(points);
    Object.assign(this.pen, {
      strokeStyle: token(colour),
      lineWidth: Math.max(width, 1),
      lineCap: cap,
    });
    this.pen.stroke();
  }

  shape(points, fill, outline) {
    this.trace(points);
    this.pen.closePath();
    this.paint(fill, outline);
  }

  disc(centre, radius, fill) {
    this.pen.beginPath();
    this.pen.arc(...this.pixel(centre), radius * this.scale, 0, 2 * Math.PI);
    this.paint(fill, "steel");
  }

  paint(fill, outline) {
    Object.assign(this.pen, {
      fillStyle: token(fill),
      strokeStyle: token(outline ?? fill),
      lineWidth: 1,
    });
    this.pen.fill();
    if (outline) this.pen.stroke();
  }

  text(
    place,
    words,
    textAlign,
    colour = "muted",
    font = this.small ? "11px" : "13px",
    halo = "card",
  ) {
    const style = {
      font: `${font} ${token("font")}`,
      fillStyle: token(colour),
      textBaseline: "middle",
    };
    Object.assign(this.pen, { ...style, textAlign });
    Object.assign(this.pen, { strokeStyle: token(halo), lineWidth: halo === "card" ? 4 : 1 });
    this.pen.strokeText(words, ...this.pixel(place));
    this.pen.fillText(words, ...this.pixel(place));
  }
}
