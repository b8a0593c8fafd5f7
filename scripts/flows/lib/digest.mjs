import { createHash } from "node:crypto";

/** @param {string} text */
export function digest(text) {
  return createHash("sha256").update(text).digest("hex");
}
