import { readFileSync } from "node:fs";
import jpeg from "jpeg-js";

/** @typedef {{ width: number, height: number, data: Uint8Array }} Image */

const RADIUS = 2;

/** @type {(file: string) => Image} */
export function decode(file) {
  const { width, height, data } = jpeg.decode(readFileSync(file), { useTArray: true });
  return { width, height, data };
}

/** @type {(image: Image) => Image} */
export function blur({ width, height, data }) {
  const blurred = new Uint8Array(data);
  for (let y = RADIUS; y < height - RADIUS; y++) {
    for (let at = (y * width + RADIUS) * 4; at < ((y + 1) * width - RADIUS) * 4; at++) {
      let total = 0;
      for (let down = -RADIUS; down <= RADIUS; down++)
        for (let across = -RADIUS; across <= RADIUS; across++)
          total += data[at + (down * width + across) * 4];
      blurred[at] = total / (2 * RADIUS + 1) ** 2;
    }
  }
  return { width, height, data: blurred };
}

/** @type {(image: Image) => Uint8Array} */
export const encode = (image) => jpeg.encode(image, 80).data;

/** @type {(file: string) => Uint8Array} */
export default (file) => encode(blur(decode(file)));
