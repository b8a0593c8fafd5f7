const semver = require("semver");

const supported = new semver.Range(">=2.1 <4");

function work(versions) {
  return semver.parse(semver.maxSatisfying(versions, supported));
}
const input = ["1.9.0", "2.4.1", "3.10.2", "4.0.0"];
