const Ajv = require("ajv");
const addFormats = require("ajv-formats");

const ajv = new Ajv();
addFormats(ajv);
const validate = ajv.compile({ type: "string", format: "date" });

const work = (days) => days.map((day) => validate(day));
const input = ["2024-02-29", "2023-02-29"];
