// Real loggers, made at the top level with an id, are refused. With the remedy, every thread prints the one id.

import { expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";
import { paste } from "./harness/paste.mjs";
import { withFolder } from "./harness/scratch.mjs";

const HEAD = `import { go } from "gort"; import { nanoid, customAlphabet } from "nanoid"; import { randomUUID } from "node:crypto";
  import dayjs from "dayjs"; import pino from "pino"; import winston from "winston";`;

test.each([
  "const logger = pino({ timestamp: false, base: { id: nanoid() } });",
  "const id = nanoid(), logger = pino({ timestamp: false, name: id });",
  "const id = randomUUID(), logger = pino({ timestamp: false }).child({ id, at: dayjs().valueOf() });",
  'const make = customAlphabet("abcdef", 12), logger = pino({ timestamp: false, msgPrefix: make() + ": " });',
  "const logger = winston.createLogger({ defaultMeta: { id: nanoid() }, transports: [new winston.transports.Console()] });",
])("%s", (source) => {
  const main = `${HEAD}\n${source}\nfunction work() { logger.info("here"); }
    work(); await go(work); await go.with({ dedicated: true })(work);\n`;
  return withFolder("ids", { "main.mjs": main }, async (cwd) => {
    const refused = await run(node, ["main.mjs"], { cwd });
    expect(refused.stderr).toContain("ERR_NOT_SENDABLE");
    paste(cwd, [{ message: refused.stderr.split("\n    at ")[0] }]);
    const { stdout, stderr } = await run(node, ["main.mjs"], { cwd });
    const lines = stdout.trim().split("\n");
    expect({ stderr, lines }).toEqual({ stderr: "", lines: Array(3).fill(lines[0]) });
  });
});
