import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";

/**
 * Writes these files, and runs Node with the arguments.
 * @param {Record<string, string>} files @param {string[]} args @param {Record<string, string>} [env]
 */
export function runNode(files, args, env) {
  for (const [name, text] of Object.entries(files)) writeFileSync(name, text);
  return spawnSync(process.execPath, args, { encoding: "utf8", env: { ...process.env, ...env } });
}
