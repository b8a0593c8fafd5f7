const moment = require("moment");

console.log(moment.utc(0).format("YYYY"), "main is starting");

function work({ from, to }) {
  const stay = moment.duration(moment.utc(to).diff(moment.utc(from)));
  return `${stay.humanize()} from ${moment.utc(from).format("LL")}`;
}
const input = { from: "2024-07-01", to: "2024-07-13" };
