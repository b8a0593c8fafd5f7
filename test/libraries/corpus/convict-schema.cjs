const convict = require("convict");

const config = convict({ rate: { format: "nat", default: 20 } });
config.load({ rate: 25 });

const work = (net) => net * (1 + config.get("rate") / 100);
const input = 80;
