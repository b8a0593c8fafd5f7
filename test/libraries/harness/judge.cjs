// Runs inside a program's process: compares the goroutine with the direct call, into report.json.

const { writeFileSync } = require("node:fs");
const { inspect, isDeepStrictEqual } = require("node:util");

async function outcomeOf(call, view) {
  try {
    return { threw: false, value: view(await call()) };
  } catch (value) {
    return { threw: true, value };
  }
}

function agree(one, other) {
  if (one.threw !== other.threw) return false;
  if (one.threw && other.value instanceof Error) {
    return (
      Object.getPrototypeOf(one.value ?? {}) === Object.getPrototypeOf(other.value) &&
      one.value.message === other.value.message
    );
  }
  return isDeepStrictEqual(one.value, other.value);
}

function show({ threw, value }) {
  if (threw) return `threw ${value?.constructor?.name}: ${value?.message}`;
  return inspect(value, { depth: 4, customInspect: false }).slice(0, 2000);
}

const messageOf = ({ code, message }) => ({ code, message });

async function judge(inGoroutine, directly, view = (value) => value) {
  const warnings = [];
  process.on("warning", (warning) => {
    if (/^GORT_/.test(warning.code)) warnings.push(messageOf(warning));
  });
  // The goroutine is first, so that the direct call cannot fill a memo or a lazy variable for it.
  const there = await outcomeOf(inGoroutine, view);
  const here = await outcomeOf(directly, view);
  const report = {
    agrees: agree(there, here),
    refusal: there.threw && there.value?.name === "GortError" ? messageOf(there.value) : null,
    warnings,
    directThrew: here.threw,
    goroutine: show(there),
    direct: show(here),
  };
  // At exit, because a warning may come after the result.
  process.on("exit", () => writeFileSync("report.json", JSON.stringify(report)));
}

module.exports = { judge };
