import semver from "semver";

const ranges = new Map();

function rangeOf(text) {
  if (!ranges.has(text)) ranges.set(text, new semver.Range(text));
  return ranges.get(text);
}

const work = (pairs) => pairs.map(([version, range]) => rangeOf(range).test(version));
const input = [
  ["1.4.0", "^1.2"],
  ["2.0.0", "^1.2"],
];
