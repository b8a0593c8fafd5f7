// What gort does when V8's flags are the program's own affair, and when the inspector is not as expected.

import { describe, expect, test } from "vitest";
import { outputOf, REGISTER } from "../support/helpers.mjs";

const files = {
  "count.mjs":
    "let calls = 0; export const count = () => ++calls; export class Point { x = 1; twice() { return 2 * this.x; } }",
  "half.cjs": "const two = 2; exports.half = (n) => n / two;",
};

/** Needs both flags: it sends functions of each kind from two threads, and fills the heap with dropped handles. */
const WORK = `import { Parser } from "acorn"; import { join } from "node:path";
  import { count, Point } from "./count.mjs"; import { half } from "./half.cjs";
  configure({ heapBytes: 4 << 20 });
  gomaxprocs(1);
  const churn = () => { for (let n = 0; n < 40; n++) chan(1).trySend("x".repeat(1 << 18)); return "room"; };
  const results = [];
  for (const n of [1, 2]) results.push(await go(() => go(() => half(n) + count())));
  results.push(await go(count), await go((point) => point.twice(), new Point()), await go(() => join("a", "b").length));
  results.push(await go((tree) => tree.constructor.name, Parser.parse("1", { ecmaVersion: 2020 })), await go(churn), churn());
  assert.equal(String(results), "1.5,3,3,2,3,Node,room,room");`;

describe("V8's flags", () => {
  test.each([
    ["--freeze-flags-after-init", ""],
    ["-freeze_flags_after_init", ""],
    ["--freeze-flags-after-init", "process.execArgv = [];"],
    ["--abort-on-contradictory-flags", ""],
    ["--exit-on-contradictory-flags", ""],
  ])("are not changed under %s %s", async (flags, before) => {
    const source = `${before} ${WORK} console.log("done");`;
    expect(await outputOf(source, { files, flags: flags.split(" ") })).toBe("done");
  });

  test.each([
    ["", "", "false []"],
    ["", "--allow-natives-syntax", "true []"],
    ["", "--expose-gc", "false [ 'gc' ]"],
    ["--allow-natives-syntax", "--no-allow-natives-syntax", "false []"],
    ["--expose-gc-as=collect", "", "false [ 'collect' ]"],
  ])("stay as %j and then %j left them", async (flag, later, expected) => {
    const source = `import v8 from "node:v8"; import vm from "node:vm";
      v8.setFlagsFromString("${later}"); ${WORK}
      let hasNatives = true;
      try { new vm.Script("%IsSmi(1)"); } catch { hasNatives = false; }
      console.log(hasNatives, vm.runInNewContext("Object.keys(globalThis)"));`;
    expect(await outputOf(source, { files, flags: flag ? [flag] : [] })).toBe(expected);
  });
});

describe("an inspector that has changed", () => {
  /** `change` has the `method`, its `params` and the `answer`, and may set `error`. */
  const changed = (change) => ({
    ...files,
    "change.cjs": `const { Session } = require("node:inspector"), { post, emit } = Session.prototype;
      Session.prototype.emit = function (method, ...rest) { return method === globalThis.silenced || emit.call(this, method, ...rest); };
      Session.prototype.post = function (method, params, done) {
        return post.call(this, method, params, (error, answer) => {
          const all = answer?.internalProperties ?? [];
          const drop = (name) => all.forEach((each) => { if (each.name === name) each.name = "[[Other]]"; });
          const fail = (name) => { if (method === name) error = new Error("no such method"); };
          ${change}
          done?.(error, answer);
        });
      };`,
  });
  const flags = ["--require", "./change.cjs"];
  const CHANGES = [
    ['drop("[[Scopes]]");', "gives no [[Scopes]]"],
    ['drop("[[FunctionLocation]]");', "gives no [[FunctionLocation]]"],
    [
      'if (params?.arguments?.length) post.call(this, method, { ...params, functionDeclaration: "function(){this.value=[{}]}" });',
      "gives no variables in a function's [[Scopes]]",
    ],
    ['fail("Runtime.getProperties");', "fails at Runtime.getProperties (no such method)"],
    ['fail("Runtime.evaluate");', "fails at Runtime.evaluate (no such method)"],
  ];

  test.each(CHANGES)("by %s is named, and the remedies work", async (change, lack) => {
    const source = `import { count } from "./count.mjs"; import { half } from "./half.cjs";
      console.log(await go((n) => Math.abs(n), -1));
      for (const n of [4]) console.log(await go(() => half(n) + count()).catch((error) => error.code + error.message));`;
    const refused = await outputOf(source, { files: changed(change), flags });
    expect(refused).toMatch(/^1\nERR_NOT_SENDABLE.*"half".*an argument.*gort\/register/);
    expect(refused).toContain(`The inspector of Node ${process.version} ${lack}`);
    expect(refused).not.toContain("--allow-inspector");
    const options = { files: changed(change), flags: [...flags, ...REGISTER] };
    expect(await outputOf(source, options)).toBe("1\n3");
  });

  test("after the first goroutine is named too", async () => {
    const source = `for (const n of [1, 2]) {
      console.log(await go(() => n).catch((error) => error.message));
      globalThis.isChanged = true;
    }`;
    const options = { files: changed('if (globalThis.isChanged) drop("[[Scopes]]");'), flags };
    expect(await outputOf(source, options)).toMatch(/^1\n.*gives no \[\[Scopes\]\]/);
  });

  test.each([
    ['fail("Debugger.enable");', "fails at Debugger.enable"],
    ['globalThis.silenced = "Debugger.scriptParsed";', "lists no scripts"],
    ["delete answer?.scriptSource;", "gives no source"],
  ])("in its debugger, by %s, is named, and the remedy works", async (change, lack) => {
    const source =
      "const n = 1; console.log(await go(() => n).catch((error) => error.code + error.message));";
    const options = { files: changed(change), flags: [...flags, "--freeze-flags-after-init"] };
    expect(await outputOf(source, options)).toMatch(
      new RegExp(`^ERR_NOT_SENDABLE.*${lack}.*--allow-natives-syntax`),
    );
    options.flags.push("--allow-natives-syntax");
    expect(await outputOf(source, options)).toBe("1");
  });
});
