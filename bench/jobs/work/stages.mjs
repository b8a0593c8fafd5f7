// The stages of jpeg.mjs for piscina, which hands each image's pixels on without a copy.

import { move, transferableSymbol, valueSymbol } from "piscina";
import * as stages from "./jpeg.mjs";

/** @type {(image: stages.Image) => unknown} */
const moved = (image) =>
  move(/** @type {never} */ ({ [transferableSymbol]: [image.data.buffer], [valueSymbol]: image }));

/** @type {(file: string) => unknown} */
export const decode = (file) => moved(stages.decode(file));
/** @type {(image: stages.Image) => unknown} */
export const blur = (image) => moved(stages.blur(image));
export const { encode } = stages;
