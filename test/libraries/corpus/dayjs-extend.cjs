const dayjs = require("dayjs");
const advancedFormat = require("dayjs/plugin/advancedFormat");
const customParseFormat = require("dayjs/plugin/customParseFormat");

dayjs.extend(advancedFormat);
dayjs.extend(customParseFormat);

const work = (text) => dayjs(text, "DD/MM/YYYY").format("Do MMMM, [quarter] Q");
const input = "03/11/2024";
