// A project that is run under nyc. Each function's number of calls is in CALLS.

export const NYC_PROJECT = {
  "package.json": JSON.stringify({ nyc: { reporter: ["json"], cache: false } }),
  "library.js": `
    function imported(n) {
      return n * 3;
    }
    function neverCalled() {
      return 0;
    }
    module.exports = { imported, neverCalled };`,
  "main.js": `
    const { go } = require("gort");
    const { imported } = require("./library.js");
    function copied(n) {
      return n > 1 ? n * n : -1;
    }
    function onBothSides(n) {
      return n + 1;
    }
    const shown = (promise) => promise.catch((error) => error.code + " " + error.message);
    async function main() {
      const offset = 100;
      const results = {
        copied: await shown(Promise.all([2, 3, 4].map((n) => go(copied, n)))),
        imported: await shown(Promise.all([1, 2].map((n) => go(imported, n)))),
        closure: await shown(go(() => onBothSides(offset))),
        direct: onBothSides(1),
      };
      console.log(JSON.stringify(results));
    }
    main();`,
};

export const RESULTS = { copied: [4, 9, 16], imported: [3, 6], closure: 101, direct: 2 };

export const CALLS = [
  ["main.js", "copied", 3],
  ["main.js", "onBothSides", 2],
  ["library.js", "imported", 2],
  ["library.js", "neverCalled", 0],
];
